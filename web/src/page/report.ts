// The one place where the page says how something went: a headline, advice, and the entries concerned.

import { type Problem, problemOf } from "../protocol";
import { button, byId, element } from "./dom";
import { formatCount, sentence } from "./format";
import { Cancelled } from "./reader";

/** More problems than this are only counted. */
const MAX_LISTED = 1000;

export type Tone = "good" | "warning" | "bad";

export interface Action {
  label: string;
  run(): void;
}

export interface Report {
  tone: Tone;
  headline: string;
  hint?: string | null;
  problems?: Problems;
  action?: Action;
}

/** The problems that one piece of work met. Losses are kept apart, so that remarks cannot hide them. */
export class Problems {
  private readonly losses: Problem[] = [];
  private remarks: Problem[] = [];
  count = 0;
  lossCount = 0;

  get listed(): string[] {
    return [...this.losses, ...this.remarks].map((problem) => problem.message);
  }

  add(problem: Problem): void {
    const isLoss = problem.class === "damaged" || problem.class === "leftOut";
    if (isLoss) {
      // What was said of how it would be saved no longer holds.
      const others = this.remarks.filter((remark) => !remark.key || remark.key !== problem.key);
      this.count -= this.remarks.length - others.length;
      this.remarks = others;
      this.lossCount += 1;
    }
    this.count += 1;
    const list = isLoss ? this.losses : this.remarks;
    if (list.length < MAX_LISTED) list.push(problem);
  }
}

export function showReport({ tone, headline, hint, problems, action }: Report): void {
  const text = element("div", "report-text", element("p", "headline", headline));
  if (hint) text.append(element("p", "", sentence(hint)));
  if (problems?.count) text.append(listOf(problems));
  const buttons = element("div", "buttons");
  if (action) buttons.append(button("primary", action.run, action.label));
  buttons.append(button("", dismiss, "Dismiss"));
  byId("report").replaceChildren(element("div", `report ${tone}`, text, buttons));
}

export function showFailure(error: unknown, action?: Action): void {
  if (error instanceof Cancelled) return;
  const { message, hint } = problemOf(error);
  showReport({ tone: "bad", headline: message, hint, action });
}

export function clearReport(): void {
  byId("report").replaceChildren();
}

function dismiss(): void {
  clearReport();
  // The button that had the focus is gone.
  (document.querySelector<HTMLElement>('#rows [tabindex="0"]') ?? byId("choose")).focus();
}

function listOf({ listed, count }: Problems): HTMLElement {
  const list = element("ul", "problems", ...listed.map((message) => element("li", "", message)));
  if (count > listed.length)
    list.append(element("li", "", `and ${formatCount(count - listed.length, "other", "others")}`));
  // It scrolls, so the keyboard must be able to reach it.
  list.tabIndex = 0;
  list.ariaLabel = "Details";
  return list;
}
