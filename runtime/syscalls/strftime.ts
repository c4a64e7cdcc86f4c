/** C99's `strftime`, in the C locale. A date's UTC fields are what the zone's clocks show. */

/** What `%z` and `%Z` give. The second is dear, so it is asked for only if it is needed. */
export interface ZoneNames {
  readonly z: string;
  Z(): string;
}

/** A date that may be too far off for a `Date`, which then lacks some multiple of 400 years. */
export type FoldedDate = Date & { readonly extraYears: number };

export const yearOf = (date: FoldedDate): number => date.getUTCFullYear() + date.extraYears;

const DAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];
const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAY = 86_400_000;

const pad = (value: number, width = 2, filler = '0'): string => String(value).padStart(width, filler);
const modulo = (value: number, divisor: number): number => ((value % divisor) + divisor) % divisor;
const daysFromMonday = (date: Date): number => (date.getUTCDay() + 6) % 7;

export function dayOfYear(date: Date): number {
  return Math.floor((date.getTime() - new Date(0).setUTCFullYear(date.getUTCFullYear(), 0, 1)) / DAY) + 1;
}

/** An ISO 8601 week belongs to the year of its Thursday. */
const thursdayOf = (date: Date): Date => new Date(date.getTime() + (3 - daysFromMonday(date)) * DAY);

/** A string stands for that format. */
const CONVERSIONS: Readonly<Record<string, string | ((date: FoldedDate) => string | number | undefined)>> = {
  a: (date) => DAYS[date.getUTCDay()]?.slice(0, 3),
  A: (date) => DAYS[date.getUTCDay()],
  b: (date) => MONTHS[date.getUTCMonth()]?.slice(0, 3),
  B: (date) => MONTHS[date.getUTCMonth()],
  c: '%a %b %e %T %Y',
  C: (date) => Math.floor(yearOf(date) / 100),
  d: (date) => pad(date.getUTCDate()),
  D: '%m/%d/%y',
  e: (date) => pad(date.getUTCDate(), 2, ' '),
  F: '%Y-%m-%d',
  g: (date) => pad(modulo(thursdayOf(date).getUTCFullYear(), 100)),
  G: (date) => thursdayOf(date).getUTCFullYear() + date.extraYears,
  h: '%b',
  H: (date) => pad(date.getUTCHours()),
  I: (date) => pad(date.getUTCHours() % 12 || 12),
  j: (date) => pad(dayOfYear(date), 3),
  m: (date) => pad(date.getUTCMonth() + 1),
  M: (date) => pad(date.getUTCMinutes()),
  n: '\n',
  p: (date) => (date.getUTCHours() < 12 ? 'AM' : 'PM'),
  r: '%I:%M:%S %p',
  R: '%H:%M',
  S: (date) => pad(date.getUTCSeconds()),
  t: '\t',
  T: '%H:%M:%S',
  u: (date) => daysFromMonday(date) + 1,
  U: (date) => pad(Math.floor((dayOfYear(date) + 6 - date.getUTCDay()) / 7)),
  V: (date) => pad(Math.ceil(dayOfYear(thursdayOf(date)) / 7)),
  w: (date) => date.getUTCDay(),
  W: (date) => pad(Math.floor((dayOfYear(date) + 6 - daysFromMonday(date)) / 7)),
  x: '%D',
  X: '%T',
  y: (date) => pad(modulo(date.getUTCFullYear(), 100)),
  Y: yearOf,
  '%': () => '%',
};

/** In the C locale, the modifiers E and O change nothing. */
const SPECIFIER = /%(?:E([cCxXyY])|O([deHImMSuUVwWy])|(.?))/gs;

const expand = (format: string, date: FoldedDate, zone: ZoneNames): string =>
  format.replace(SPECIFIER, (_match, afterE, afterO, plain) => {
    const conversion = plain in zone ? zone[plain as keyof ZoneNames] : CONVERSIONS[afterE ?? afterO ?? plain];
    return typeof conversion === 'string' ? expand(conversion, date, zone) : String(conversion?.(date));
  });

const asBytes = (text: string): Uint8Array => Uint8Array.from(text, (character) => character.charCodeAt(0));

/** Works byte by byte, so that the rest of the format may be in any encoding, in a complaint about it too. */
export function formatDate(
  bytes: Uint8Array,
  date: FoldedDate,
  zone: ZoneNames,
): [text: Uint8Array] | [text: undefined, problem: Uint8Array] {
  const format = String.fromCharCode(...bytes);
  for (const { 3: plain, index } of format.matchAll(SPECIFIER)) {
    if (plain === undefined || plain in zone || plain in CONVERSIONS) continue;
    return [undefined, asBytes(`invalid conversion specifier '${format.slice(index)}'`)];
  }
  return [asBytes(expand(format, date, zone))];
}
