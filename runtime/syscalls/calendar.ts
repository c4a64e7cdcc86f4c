/** `os.time`, `os.date` and `os.clock`. The time zone is always UTC and the locale C: the host's are not a guest's to see. */
import { FIXED_LIMITS } from '../kernel/limits.js';
import { GuestError } from '../kernel/status.js';
import { asFloat } from '../kernel/values.js';
import { bytes, integer } from './parameters/basic.js';
import { dayOfYear, formatDate } from './strftime.js';
import { type Family, lookup, syscall } from './syscall.js';

const EXCLAMATION_MARK = 0x21;

function dateAt(milliseconds: number): Date {
  const date = new Date(milliseconds);
  if (Number.isNaN(date.getTime())) throw new GuestError('time result cannot be represented in this installation');
  return date;
}

export const calendarSyscalls: Family = {
  calendar_now: syscall([], ({ core }) => [Math.floor(core.clock.calendar())]),

  calendar_fields: lookup([integer], (_, time) => {
    const date = dateAt(time * 1000);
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
      return [dateAt(midnight + ((hour * 60 + min) * 60 + sec) * 1000).getTime() / 1000];
    },
  ),

  calendar_format: syscall([bytes, integer], (_, format, time) => {
    if (format.length > FIXED_LIMITS.dateFormatBytes) throw new GuestError('format too long', 0);
    const isUniversal = format[0] === EXCLAMATION_MARK;
    return [formatDate(format.subarray(isUniversal ? 1 : 0), dateAt(time * 1000), isUniversal ? 'GMT' : 'UTC')];
  }),

  process_cpu_time: syscall([], (thread) => {
    const seconds = thread.core.choices.ask('runtime', () => thread.process.used.cpu + thread.currentRuntime);
    return [asFloat(seconds)];
  }),
};
