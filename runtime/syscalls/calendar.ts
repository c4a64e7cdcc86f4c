/** `os.time`, `os.date` and `os.clock`. The time zone is always UTC and the locale C: the host's are not a guest's to see. */
import { FIXED_LIMITS } from '../kernel/limits.js';
import { asFloat } from '../kernel/values.js';
import { bound, bytes, integer } from './parameters/basic.js';
import { dayOfYear, formatDate } from './strftime.js';
import { type Family, lookup, syscall } from './syscall.js';

const EXCLAMATION_MARK = 0x21;

/** Undefined if the time is too far off. The calls then give nothing, and Lua's side raises the error. */
function dateAt(seconds: number): Date | undefined {
  const date = new Date(seconds * 1000);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

export const calendarSyscalls: Family = {
  calendar_now: syscall([], ({ core }) => [Math.floor(core.clock.calendar())]),

  calendar_fields: lookup([bound], (_, time) => {
    const date = dateAt(time);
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
        isdst: false,
      },
    ];
  }),

  calendar_time: lookup(
    [integer, integer, integer, integer, integer, integer],
    (_, year, month, day, hour, min, sec) => {
      // Date.UTC would take the years 0 to 99 for 1900 to 1999.
      const midnight = new Date(0).setUTCFullYear(year, month - 1, day);
      const time = midnight / 1000 + (hour * 60 + min) * 60 + sec;
      return dateAt(time) ? [time] : [];
    },
  ),

  // For a bad format it gives nil and what is wrong with it.
  calendar_format: syscall([bytes, bound], (_, format, time) => {
    const date = dateAt(time);
    if (!date) return [];
    if (format.length > FIXED_LIMITS.dateFormatBytes) return [undefined, 'format too long'];
    const isUniversal = format[0] === EXCLAMATION_MARK;
    return formatDate(format.subarray(isUniversal ? 1 : 0), date, isUniversal ? 'GMT' : 'UTC');
  }),

  process_cpu_time: syscall([], (thread) => {
    const seconds = thread.core.choices.ask('runtime', () => thread.process.used.cpu + thread.currentRuntime);
    return [asFloat(seconds)];
  }),
};
