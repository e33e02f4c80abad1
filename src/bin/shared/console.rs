//! Standard error: messages, the progress bar and the summary.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Stdout, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount, HumanDuration, ProgressBar, ProgressStyle};
use phz::front_end::{Blocking, Hint, ParityProbe, hint_of, signals, terminal};
use phz::{EntryPath, Error, ErrorKind, Input, Job, Observer, Report};

use super::failure::{Failure, Outcome, Status};
use super::options::Common;
use super::repeats::Repeats;
use super::width;

/// The progress bar appears only after a job has run this long.
const BAR_DELAY: Duration = Duration::from_millis(150);

/// The word that starts a message, and its colour.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Label(&'static str, &'static str);

const ERROR: Label = Label("error:", "1;31");
const WARNING: Label = Label("warning:", "1;33");
const HINT: Label = Label("hint:", "36");

/// What a dry run lists on standard output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DryRun {
    /// Each entry that the job reports.
    ListEntries,
    /// What the command passes to [`Console::list`].
    #[allow(dead_code)] // `phz-mpi` makes no changes.
    ListChanges,
}

pub struct Console {
    common: Common,
    name: String,
    has_colour: bool,
    has_bar: Cell<bool>,
    bar: OnceCell<ProgressBar>,
    started: Cell<Instant>,
    notes: RefCell<Repeats>,
    warnings: RefCell<Repeats>,
    failures: RefCell<Repeats>,
    may_ask: bool,
    dry_run: Cell<Option<DryRun>>,
    /// The stream on which a dry run lists its entries, or the first error in writing to it.
    listing: RefCell<Option<io::Result<BufWriter<Blocking<Stdout>>>>>,
    /// One for each archive that the command has opened.
    probes: RefCell<Vec<ParityProbe>>,
}

impl Console {
    /// Makes a console whose messages start with `name`.
    pub fn new(name: impl Into<String>, common: &Common) -> Console {
        let is_terminal =
            std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        Console {
            common: common.clone(),
            name: name.into(),
            has_colour: is_terminal
                && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
                && terminal::enable_colour(),
            has_bar: Cell::new(is_terminal && !common.quiet),
            bar: OnceCell::new(),
            started: Cell::new(Instant::now()),
            notes: RefCell::default(),
            warnings: RefCell::default(),
            failures: RefCell::default(),
            may_ask: true,
            dry_run: Cell::default(),
            listing: RefCell::default(),
            probes: RefCell::default(),
        }
    }

    /// Turns off the bar and prompts, for a process whose terminal, if it has one, belongs to a launcher.
    #[allow(dead_code)] // Only `phz-mpi` is one.
    pub fn unattended(self) -> Console {
        self.hide_bar();
        Console { may_ask: false, ..self }
    }

    /// In a dry run, there is a listing on standard output, and the summary says that nothing was done.
    pub fn set_dry_run(&self, dry_run: Option<DryRun>) {
        self.dry_run.set(dry_run);
        if dry_run.is_some() {
            self.hide_bar();
            self.listing.replace(Some(Ok(BufWriter::new(Blocking(io::stdout())))));
        }
    }

    /// Whether standard output is taken by a dry run's listing.
    #[allow(dead_code)] // `phz-mpi` writes only to files.
    pub fn is_listing(&self) -> bool {
        self.listing.borrow().is_some()
    }

    pub fn job(&self) -> Job<'_> {
        Job::new().threads(self.common.jobs.map_or(0, usize::from)).observer(self)
    }

    pub fn hide_bar(&self) {
        self.has_bar.set(false);
        self.bar.get().inspect(|bar| bar.finish_and_clear());
    }

    /// Prints a line in one write, so that lines from several processes do not mix.
    pub fn line(&self, text: impl Display) {
        // If standard error is gone, there is nowhere left to say so.
        let write = || _ = Blocking(std::io::stderr()).write_all(format!("{text}\n").as_bytes());
        self.bar.get().map_or_else(write, |bar| bar.suspend(write));
    }

    /// Says how an argument was understood.
    pub fn note(&self, text: impl Display) {
        if !self.common.quiet {
            self.line(format_args!("{}: {text}", self.name));
        }
    }

    /// Prints a line only if someone is watching, that is, if a progress bar would be shown.
    #[cfg_attr(not(all(feature = "mount", target_os = "linux")), allow(dead_code))]
    pub fn notice(&self, text: impl Display) {
        if self.has_bar.get() {
            self.line(text);
        }
    }

    fn painted(&self, Label(word, colour): Label) -> String {
        if self.has_colour { format!("\x1b[{colour}m{word}\x1b[0m") } else { word.to_owned() }
    }

    fn message(&self, label: Label, text: impl Display, hint: Option<&str>) {
        let hint = hint.map_or(String::new(), |hint| format!("\n  {} {hint}", self.painted(HINT)));
        self.line(format_args!("{}: {} {text}{hint}", self.name, self.painted(label)));
    }

    pub fn warn(&self, text: impl Display, hint: &str) {
        self.message(WARNING, text, Some(hint));
    }

    /// Warns of a command line that is valid, but probably not what was meant. A person is asked whether to
    /// go on. A script is only warned, so that it keeps working.
    pub fn confirm(&self, text: impl Display, hint: &str) -> Outcome<()> {
        self.warn(text, hint);
        if !self.may_ask || !terminal::is_interactive() {
            return Ok(());
        }
        let mut answer = String::new();
        // If either fails, the answer is no.
        let _ = Blocking(std::io::stderr()).write_all(b"Go on anyway? [y/N] ");
        let _ = BufReader::new(Blocking(std::io::stdin())).read_line(&mut answer);
        self.started.set(Instant::now());
        if ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
            return Ok(());
        }
        Err(Failure::usage("nothing was done", ""))
    }

    /// Prints `error` unless it has repeated too often. Damage is always printed, since the user needs the
    /// name of each lost file.
    fn show(&self, label: Label, repeats: &RefCell<Repeats>, error: &Error) {
        if self.common.verbose || error.kind() == ErrorKind::Damaged || repeats.borrow_mut().admit(error) {
            // A mount goes on after damage, so it has no last message to give this advice in.
            let advice = (label == WARNING && ParityProbe::applies_to(error))
                .then(|| self.advice_on_parity())
                .flatten();
            self.message(label, with_remedy(error, label == WARNING), advice.as_deref());
        }
    }

    /// Hides the bar, flushes any listing, and prints how many repeated messages were suppressed.
    pub fn finish_messages(&self) {
        self.hide_bar();
        self.list(Write::flush);
        let held_back = |what, count| format!("{} more: {what} (-v names them all)", HumanCount(count));
        for (what, count) in self.notes.take().suppressed() {
            self.note(held_back(what, count));
        }
        for (label, repeats) in [(WARNING, &self.warnings), (ERROR, &self.failures)] {
            for (what, count) in repeats.take().suppressed() {
                self.message(label, held_back(what, count), None);
            }
        }
    }

    /// In a dry run, has `write` add to the listing.
    pub fn list(&self, write: impl FnOnce(&mut BufWriter<Blocking<Stdout>>) -> io::Result<()>) {
        let mut listing = self.listing.borrow_mut();
        if let Some(Ok(out)) = &mut *listing
            && let Err(error) = write(out)
        {
            *listing = Some(Err(error));
        }
    }

    /// Remembers an archive, so that the hint for damage can name `repair` if it has parity.
    pub fn remember_archive(&self, archive: &mut Input<'_>) {
        self.probes.borrow_mut().push(ParityProbe::of(archive));
    }

    #[allow(dead_code)] // `phz-mpi` has no command that gives its own advice on parity.
    pub fn forget_archives(&self) {
        self.probes.take();
    }

    /// Returns the advice to repair, if an archive has parity. It is given only once.
    fn advice_on_parity(&self) -> Option<String> {
        self.probes.take().iter().find_map(ParityProbe::advice)
    }

    pub fn fail(&self, failure: &Failure) -> Status {
        self.finish_messages();
        let advice = failure.may_be_repairable.then(|| self.advice_on_parity()).flatten();
        self.message(ERROR, &failure.message, advice.as_deref().or(failure.hint.as_deref()));
        failure.status
    }

    /// Prints the one-line summary, which starts with `verb`, and returns the status.
    pub fn conclude(&self, verb: &str, report: &Report) -> Status {
        self.conclude_with(format_args!("{verb} {}", totals(report)), report)
    }

    /// Like [`conclude`](Self::conclude), with other words than the report's totals.
    pub fn conclude_with(&self, done: impl Display, report: &Report) -> Status {
        self.finish_messages();
        let prefix = match self.listing.take() {
            Some(Err(error)) if error.kind() != io::ErrorKind::BrokenPipe => return self.fail(&error.into()),
            Some(_) if self.dry_run.get() == Some(DryRun::ListChanges) => "dry run: ",
            Some(_) => "dry run: would have ",
            None => "",
        };
        if !self.common.quiet {
            let mut line = format!("{prefix}{done} in {:.2} s", self.started.get().elapsed().as_secs_f64());
            if report.incomplete() > 0 {
                line += &format!("; {} skipped, changed or lost", HumanCount(report.incomplete()));
            }
            self.line(line);
        }
        if report.incomplete() > 0 { Status::Incomplete } else { Status::Done }
    }
}

/// Words a problem that the job went on from. A failure's hint comes once, at the end, and so does that for
/// damage. A warning has its hint on the same line, if that names a flag or a command.
fn with_remedy(problem: &Error, is_warning: bool) -> String {
    let names_a_flag = !matches!(hint_of(problem), Some(Hint::Text(_)));
    match problem.hint().filter(|_| is_warning && names_a_flag && problem.kind() != ErrorKind::Damaged) {
        Some(hint) => format!("{problem}; {hint}"),
        None => problem.to_string(),
    }
}

pub fn totals(report: &Report) -> String {
    let (entries, bytes, coded) = (report.entries(), report.file_bytes(), report.coded_bytes());
    let noun = if entries == 1 { "entry" } else { "entries" };
    let mut totals = format!("{} {noun}, {}", HumanCount(entries), HumanBytes(bytes));
    if coded > 0 {
        totals += &format!(" -> {}", HumanBytes(coded));
    }
    if coded > 0 && coded <= bytes {
        totals += &format!(" ({:.1}%)", 100.0 * coded as f64 / bytes as f64);
    }
    if report.repeated_bytes() > 0 {
        totals += &format!(", with {} of repeats stored once,", HumanBytes(report.repeated_bytes()));
    }
    totals
}

fn bar_style(has_total: bool) -> ProgressStyle {
    let template = match width::of_messages() {
        _ if !has_total => "{bytes}, {msg} ",
        Some(..70) => "[{wide_bar}] {percent}%, {msg} ",
        _ => "[{wide_bar}] {bytes} of {total_bytes}, {msg} ",
    };
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}

impl Observer for Console {
    fn progress(&self, done: u64, total: Option<u64>) {
        if !self.has_bar.get() || self.started.get().elapsed() < BAR_DELAY {
            return;
        }
        let bar = self.bar.get_or_init(|| ProgressBar::no_length().with_style(bar_style(false)));
        if let Some(total) = total.filter(|&total| bar.length() != Some(total)) {
            bar.set_style(bar_style(true));
            bar.set_length(total);
        }
        // The bar's own estimate would count the work done before it appeared as instant.
        let rate = (done as f64 / self.started.get().elapsed().as_secs_f64()).max(1.0);
        let left = total
            .map(|total| Duration::from_secs((total.saturating_sub(done) as f64 / rate).min(1e9) as u64 + 1));
        let left = left.map_or(String::new(), |left| format!(", {:#} left", HumanDuration(left)));
        bar.update(|state| state.set_pos(done));
        bar.set_message(format!("{}/s{left}", HumanBytes(rate as u64)));
    }

    fn wants_total(&self) -> bool {
        self.has_bar.get()
    }

    fn entry(&self, path: &EntryPath) {
        if self.dry_run.get() == Some(DryRun::ListEntries) {
            self.list(|out| writeln!(out, "{path}"));
        } else if self.common.verbose {
            self.line(path);
        }
    }

    fn note(&self, note: &Error) {
        if self.common.verbose || self.notes.borrow_mut().admit(note) {
            Console::note(self, with_remedy(note, true));
        }
    }

    fn warning(&self, warning: &Error) {
        self.show(WARNING, &self.warnings, warning);
    }

    fn failure(&self, failure: &Error) {
        self.show(ERROR, &self.failures, failure);
    }

    fn is_cancelled(&self) -> bool {
        signals::was_caught()
    }
}
