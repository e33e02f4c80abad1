// Numbers and times, for people.

const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
const NUMBERS = new Intl.NumberFormat("en");

export function formatCount(count: number, one: string, many: string): string {
  return `${NUMBERS.format(count)} ${count === 1 ? one : many}`;
}

export function formatSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const power = Math.min(UNITS.length, Math.floor(Math.log2(bytes) / 10));
  const scaled = bytes / 1024 ** power;
  return `${scaled.toFixed(scaled < 100 ? 1 : 0)} ${UNITS[power - 1]}`;
}

/** Gives the time in the user's zone. An archive can hold times that no `Date` can. */
export function formatTime(seconds: number): string {
  const time = new Date(seconds * 1000);
  if (Number.isNaN(time.getTime())) return "out of range";
  const [month, day, hour, minute] = [time.getMonth() + 1, time.getDate(), time.getHours(), time.getMinutes()].map(
    (part) => String(part).padStart(2, "0"),
  );
  return `${time.getFullYear()}-${month}-${day} ${hour}:${minute}`;
}

export function formatMode(mode: number): string {
  return [..."rwxrwxrwx"].map((letter, nth) => (mode & (0o400 >> nth) ? letter : "-")).join("");
}

/** Makes a sentence of a hint. */
export function sentence(words: string): string {
  return `${words.charAt(0).toUpperCase()}${words.slice(1)}.`;
}
