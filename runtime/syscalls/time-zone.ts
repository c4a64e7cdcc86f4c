/** A named time zone, from `Intl`, which gives only formatted dates. Times and offsets are in seconds. */

/** What the clocks of a zone show at some time. */
export interface ZoneState {
  /** East of Greenwich. */
  readonly offset: number;
  readonly isDst: boolean;
}

const HOUR = 3600;
const DAY = 24 * HOUR;
/** Before any zone had a standard time. */
const YEAR_1800 = Date.UTC(1800, 0) / 1000;
/** Winters and summers at which to look for the name of an earlier time. */
const NAMED_TIMES = [1970, 1980, 1990, 2000, 2020].flatMap((year) =>
  [0, 6].map((month) => Date.UTC(year, month, 15) / 1000),
);
/** Where to look for the other kind of time, nearest first. */
const SEASONS = [1, -1, 2, -2, 3, -3, 4, -4].map((quarters) => quarters * 91 * DAY);
/** A locale knows the abbreviations only of the zones near it. */
const LOCALES = ['en-US', 'en-GB', 'en-IE', 'en-AU', 'en-IN', 'en-ZA', 'en-CA', 'en-HK', 'ja', 'id'];
/** Those of large zones that no locale knows, by how their long names start. */
const ABBREVIATIONS = Object.entries({
  'China S': 'CST',
  Gulf: '+04',
  'Israel D': 'IDT',
  'Israel S': 'IST',
  'Korean S': 'KST',
  'Moscow St': 'MSK',
  'Pakistan St': 'PKT',
  'Philippine St': 'PST',
  'Taipei S': 'CST',
  'Taiwan S': 'CST',
});

const ZONES = new Map<string, TimeZone>();

/** Throws if there is none of that name. Zones hold nothing of a guest's, so all kernels share them. */
export function zoneNamed(name: string): TimeZone {
  const key = name.toLowerCase();
  const zone = ZONES.get(key) ?? new TimeZone(name);
  ZONES.set(key, zone);
  return zone;
}

export function isTimeZone(name: string): boolean {
  try {
    return zoneNamed(name) !== undefined;
  } catch {
    return false;
  }
}

/** As `%z`. */
export function formatOffset(offset: number): string {
  const minutes = Math.floor(Math.abs(offset) / 60);
  return `${offset < 0 ? '-' : '+'}${String(100 * Math.floor(minutes / 60) + (minutes % 60)).padStart(4, '0')}`;
}

const inDigits = (offset: number): string => formatOffset(offset).replace(/00$/, '');

class TimeZone {
  readonly #formats = new Map<string, Intl.DateTimeFormat>();
  /** By the long name and the offset. */
  readonly #abbreviations = new Map<string, string>();

  constructor(private readonly name: string) {
    this.#offsetAt(0);
  }

  stateAt(time: number): ZoneState {
    const offset = this.#offsetAt(time);
    const name = this.#nameAt(time, 'long');
    if (!name.startsWith('GMT')) return { offset, isDst: /Daylight|Summer|Irish/.test(name) };
    // With no name to go by, it is summer time if the clocks were behind it not long ago, and soon are again.
    const isAheadOf = (direction: number): boolean =>
      SEASONS.some((away) => away * direction > 0 && this.#offsetAt(time + away) < offset);
    return { offset, isDst: isAheadOf(1) && isAheadOf(-1) };
  }

  /** As `%Z`. Like the time zone database, it gives the offset where there are no letters. */
  abbreviationAt(time: number): string {
    const offset = this.#offsetAt(time);
    if (time < 0) return this.#earlyAbbreviationAt(time, offset);
    const key = `${this.#nameAt(time, 'long')} ${offset}`;
    let abbreviation = this.#abbreviations.get(key) ?? ABBREVIATIONS.find(([start]) => key.startsWith(start))?.[1];
    if (abbreviation === undefined) {
      const locale = LOCALES.find((each) => /^[A-Z]+$/.test(this.#nameAt(time, 'short', each)));
      abbreviation = locale ? this.#nameAt(time, 'short', locale) : inDigits(offset);
      this.#abbreviations.set(key, abbreviation);
    }
    return abbreviation;
  }

  /**
   * As `mktime`: the time at which the clocks show `local`. Unless `isDst` decides, one that they skip has the offset from
   * before the change, and one that they show twice the offset at that time in Greenwich, as in glibc's first call.
   */
  timeOf(local: number, isDst: boolean | undefined): number {
    const before = this.#offsetAt(local - DAY);
    const offsets = [this.#offsetAt(local), before, this.#offsetAt(local + DAY)];
    const times = offsets.map((offset) => local - offset).filter((time) => time + this.#offsetAt(time) === local);
    const usual = times[0] ?? local - before;
    if (isDst === undefined) return usual;
    for (const near of [...times, ...[-DAY, DAY, ...SEASONS].map((away) => usual + away)]) {
      const state = this.stateAt(near);
      if (state.isDst === isDst) return local - state.offset;
    }
    return usual + (isDst ? -HOUR : HOUR);
  }

  /** `Intl` has no names before 1970, so this is that of a later time when the clocks were set alike. */
  #earlyAbbreviationAt(time: number, offset: number): string {
    const { isDst } = this.stateAt(time);
    const key = `early ${offset} ${isDst}`;
    let abbreviation = this.#abbreviations.get(key);
    if (abbreviation === undefined) {
      const alike = NAMED_TIMES.find((each) => this.#offsetAt(each) === offset && this.stateAt(each).isDst === isDst);
      if (alike !== undefined) abbreviation = this.abbreviationAt(alike);
      else abbreviation = offset === this.#offsetAt(YEAR_1800) ? 'LMT' : offset === 0 ? 'GMT' : inDigits(offset);
      this.#abbreviations.set(key, abbreviation);
    }
    return abbreviation;
  }

  #offsetAt(time: number): number {
    const [, sign, ...parts] = /([+\-−])(\d+):(\d+)(?::(\d+))?/.exec(this.#nameAt(time, 'longOffset')) ?? [];
    const [hours = 0, minutes = 0, seconds = 0] = parts.map((part) => Number(part ?? 0));
    const size = hours * HOUR + minutes * 60 + seconds;
    return sign === '+' ? size : 0 - size;
  }

  #nameAt(time: number, timeZoneName: 'long' | 'short' | 'longOffset', locale = 'en-US'): string {
    const key = `${timeZoneName} ${locale}`;
    const format = this.#formats.get(key) ?? new Intl.DateTimeFormat(locale, { timeZone: this.name, timeZoneName });
    this.#formats.set(key, format);
    const parts = format.formatToParts(1000 * time);
    return parts.find(({ type }) => type === 'timeZoneName')?.value ?? '';
  }
}
