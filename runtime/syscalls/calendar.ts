/** `os.time`, `os.date` and `os.clock`. The time zone is the job's, or UTC, and the locale C: the host's are not a guest's to see. */
import { FIXED_LIMITS } from '../kernel/limits.js';
import { asFloat } from '../kernel/values.js';
import type { Thread } from '../objects/task/thread.js';
import { boolean, bytes, exactInteger, integer, optional, type Parameter } from './parameters/basic.js';
import { dayOfYear, type FoldedDate, formatDate, yearOf } from './strftime.js';
import { type Family, lookup, syscall } from './syscall.js';
import { formatOffset, type ZoneState, zoneNamed } from './time-zone.js';

const EXCLAMATION_MARK = 0x21;
const UNIVERSAL: ZoneState = { offset: 0, isDst: false };
/** `Intl` takes some microseconds for each answer. */
const ZONE_COST = 2000;

/** The calendar repeats itself after 400 years, weekdays and all. */
const CYCLE = { years: 400, seconds: 146_097n * 86_400n };
/** About 3,000 years. `Date` and `Intl` are asked only about times that are not much further from 1970. */
const NEAR = 100_000_000_000n;

/** A time as a near one, and the whole cycles that lie between the two. */
function fold(given: number | bigint): { time: number; cycles: number } {
  const time = BigInt(given);
  const cycles = (time > NEAR ? time - NEAR : time < -NEAR ? time + NEAR : 0n) / CYCLE.seconds;
  return { time: Number(time - cycles * CYCLE.seconds), cycles: Number(cycles) };
}

/** Undefined if C's `struct tm` cannot hold the year. The calls then give nothing, and Lua's side raises the error. */
function dateAt(time: number, cycles: number): FoldedDate | undefined {
  const date = new Date(time * 1000);
  const extraYears = cycles * CYCLE.years;
  const since1900 = date.getUTCFullYear() + extraYears - 1900;
  return since1900 === (since1900 | 0) ? Object.assign(date, { extraYears }) : undefined;
}

const zoneOf = ({ process }: Thread): string | undefined => process.job.top.surroundings.timeZone;

/** The same parameter, which also pays for the call's questions about the job's zone. */
const zoned = <T>(parameter: Parameter<T>): Parameter<T> => ({
  shape: parameter.shape,
  read(args, index, thread) {
    if (zoneOf(thread) !== undefined) args.spend(ZONE_COST);
    return parameter.read(args, index, thread);
  },
});

/** Zones' rules differ from machine to machine, so a trace holds the answers. Undefined if the job has no zone. */
function askZone<T>(
  thread: Thread,
  question: string,
  answer: (zone: ReturnType<typeof zoneNamed>) => T,
): T | undefined {
  const name = zoneOf(thread);
  return name === undefined
    ? name
    : thread.core.choices.ask(`zone ${name}: ${question}`, () => answer(zoneNamed(name)));
}

const stateAt = (thread: Thread, time: number, isUniversal: boolean): ZoneState =>
  (isUniversal ? undefined : askZone(thread, `state at ${time}`, (zone) => zone.stateAt(time))) ?? UNIVERSAL;

export const calendarSyscalls: Family = {
  calendar_now: syscall([], ({ core }) => [Math.floor(core.clock.calendar())]),

  calendar_fields: lookup([zoned(exactInteger), optional(boolean, false)], (thread, given, isUniversal) => {
    const { time, cycles } = fold(given);
    const { offset, isDst } = stateAt(thread, time, isUniversal);
    const date = dateAt(time + offset, cycles);
    if (!date) return [];
    return [
      {
        year: yearOf(date),
        month: date.getUTCMonth() + 1,
        day: date.getUTCDate(),
        hour: date.getUTCHours(),
        min: date.getUTCMinutes(),
        sec: date.getUTCSeconds(),
        wday: date.getUTCDay() + 1,
        yday: dayOfYear(date),
        isdst: isDst,
      },
    ];
  }),

  calendar_time: lookup(
    [zoned(integer), integer, integer, integer, integer, integer, optional(boolean)],
    (thread, year, month, day, hour, min, sec, isDst) => {
      const [months, monthsPerCycle] = [BigInt(year - 2000) * 12n + BigInt(month - 1), BigInt(12 * CYCLE.years)];
      const startOfMonth =
        (months / monthsPerCycle) * CYCLE.seconds + BigInt(Date.UTC(2000, Number(months % monthsPerCycle)) / 1000);
      const intoMonth = ((BigInt(day - 1) * 24n + BigInt(hour)) * 60n + BigInt(min)) * 60n + BigInt(sec);
      const { time: local, cycles } = fold(startOfMonth + intoMonth);
      if (!dateAt(local, cycles)) return [];
      const time = askZone(thread, `time of ${local} ${isDst}`, (zone) => zone.timeOf(local, isDst)) ?? local;
      const exact = BigInt(time) + BigInt(cycles) * CYCLE.seconds;
      return [Number.isSafeInteger(Number(exact)) ? Number(exact) : exact];
    },
  ),

  // For a bad format it gives nil and what is wrong with it.
  calendar_format: syscall([bytes, zoned(exactInteger)], (thread, format, given) => {
    const { time, cycles } = fold(given);
    const isUniversal = format[0] === EXCLAMATION_MARK;
    const { offset } = stateAt(thread, time, isUniversal);
    const date = dateAt(time + offset, cycles);
    if (!date) return [];
    if (format.length > FIXED_LIMITS.dateFormatBytes) return [undefined, 'format too long'];
    let name = isUniversal ? 'GMT' : undefined;
    const Z = (): string => {
      name ??= askZone(thread, `name at ${time}`, (zone) => zone.abbreviationAt(time)) ?? 'UTC';
      return name;
    };
    return formatDate(format.subarray(isUniversal ? 1 : 0), date, { z: formatOffset(offset), Z });
  }),

  process_cpu_time: syscall([], (thread) => {
    const seconds = thread.core.choices.ask('runtime', () => thread.process.used.cpu + thread.currentRuntime);
    return [asFloat(seconds)];
  }),
};
