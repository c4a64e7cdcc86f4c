/** `os.time`, `os.date` and `os.clock`. The time zone is the job's, or UTC, and the locale C: the host's are not a guest's to see. */
import { FIXED_LIMITS } from '../kernel/limits.js';
import { asFloat } from '../kernel/values.js';
import type { Thread } from '../objects/task/thread.js';
import { boolean, bound, bytes, integer, optional, type Parameter } from './parameters/basic.js';
import { dayOfYear, formatDate } from './strftime.js';
import { type Family, lookup, syscall } from './syscall.js';
import { formatOffset, type ZoneState, zoneNamed } from './time-zone.js';

const EXCLAMATION_MARK = 0x21;
const UNIVERSAL: ZoneState = { offset: 0, isDst: false };
/** `Intl` takes some microseconds for each answer. */
const ZONE_COST = 2000;

/** Undefined if the time is too far off. The calls then give nothing, and Lua's side raises the error. */
function dateAt(seconds: number): Date | undefined {
  const date = new Date(seconds * 1000);
  return Number.isNaN(date.getTime()) ? undefined : date;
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
  (isUniversal || !dateAt(time) ? undefined : askZone(thread, `state at ${time}`, (zone) => zone.stateAt(time))) ??
  UNIVERSAL;

export const calendarSyscalls: Family = {
  calendar_now: syscall([], ({ core }) => [Math.floor(core.clock.calendar())]),

  calendar_fields: lookup([zoned(bound), optional(boolean, false)], (thread, time, isUniversal) => {
    const { offset, isDst } = stateAt(thread, time, isUniversal);
    const date = dateAt(time + offset);
    if (!date) return [];
    return [
      {
        year: date.getUTCFullYear(),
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
      // Date.UTC would take the years 0 to 99 for 1900 to 1999.
      const midnight = new Date(0).setUTCFullYear(year, month - 1, day);
      const local = midnight / 1000 + (hour * 60 + min) * 60 + sec;
      if (!dateAt(local)) return [];
      const time = askZone(thread, `time of ${local} ${isDst}`, (zone) => zone.timeOf(local, isDst)) ?? local;
      return dateAt(time) ? [time] : [];
    },
  ),

  // For a bad format it gives nil and what is wrong with it.
  calendar_format: syscall([bytes, zoned(bound)], (thread, format, time) => {
    const isUniversal = format[0] === EXCLAMATION_MARK;
    const { offset } = stateAt(thread, time, isUniversal);
    const date = dateAt(time + offset);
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
