/** The expected values are what PUC Lua prints with glibc, under TZ. */
import { expect, test } from 'vitest';
import { record, replay } from '../check/support.js';
import { finish, printed, testKernel } from '../support/kernel.js';

const SHOW = 'local function show(t) print(os.date("%F %T %z %Z", t), os.date("*t", t).isdst) end';
const [WINTER, SUMMER] = [1_705_320_000, 1_721_044_800];

test.each([
  ['Europe/Berlin', '2024-01-15 13:00:00 +0100 CET false', '2024-07-15 14:00:00 +0200 CEST true'],
  ['Europe/London', '2024-01-15 12:00:00 +0000 GMT false', '2024-07-15 13:00:00 +0100 BST true'],
  ['America/St_Johns', '2024-01-15 08:30:00 -0330 NST false', '2024-07-15 09:30:00 -0230 NDT true'],
  ['Australia/Sydney', '2024-01-15 23:00:00 +1100 AEDT true', '2024-07-15 22:00:00 +1000 AEST false'],
  ['Asia/Kathmandu', '2024-01-15 17:45:00 +0545 +0545 false', '2024-07-15 17:45:00 +0545 +0545 false'],
  ['America/Sao_Paulo', '2024-01-15 09:00:00 -0300 -03 false', '2024-07-15 09:00:00 -0300 -03 false'],
  ['Asia/Shanghai', '2024-01-15 20:00:00 +0800 CST false', '2024-07-15 20:00:00 +0800 CST false'],
  ['UTC', '2024-01-15 12:00:00 +0000 UTC false', '2024-07-15 12:00:00 +0000 UTC false'],
])('os.date shows the clocks of %s', async (timeZone, ...expected) => {
  expect(await printed(`${SHOW} show(${WINTER}) show(${SUMMER})`, { timeZone })).toEqual(expected);
});

test('a format that starts with ! stays in UTC, and child jobs have the zone', async () => {
  const source = `print(os.date("!%H %z %Z", ${SUMMER}), os.date("!*t", ${SUMMER}).hour)
    zx.job.self():create_job():spawn { source = "print(os.date('%H', ${SUMMER}))" }:await()`;
  expect(await printed(source, { timeZone: 'Asia/Tokyo' })).toEqual(['12 +0000 GMT 12', '21']);
});

test.each([
  ['month = 7, day = 15, hour = 14', '2024-07-15 14:00:00 +0200 CEST true'],
  ['month = 7, day = 15, hour = 14, isdst = false', '2024-07-15 15:00:00 +0200 CEST true'],
  ['month = 1, day = 15, hour = 14, isdst = true', '2024-01-15 13:00:00 +0100 CET false'],
  ['month = 3, day = 31, hour = 2, min = 30', '2024-03-31 03:30:00 +0200 CEST true'],
  ['month = 3, day = 31, hour = 2, min = 30, isdst = true', '2024-03-31 01:30:00 +0100 CET false'],
  ['month = 10, day = 27, hour = 2, min = 30, isdst = true', '2024-10-27 02:30:00 +0200 CEST true'],
  ['month = 10, day = 27, hour = 2, min = 30, isdst = false', '2024-10-27 02:30:00 +0100 CET false'],
  ['month = 10, day = 27, hour = 2, min = 30', '2024-10-27 02:30:00 +0100 CET false'],
  ['month = 3, day = 32, hour = 0', '2024-04-01 00:00:00 +0200 CEST true'],
])('os.time takes %s in Berlin, and corrects the table', async (fields, expected) => {
  const source = `${SHOW} local date = { year = 2024, ${fields} } show(os.time(date)) print(date.hour, date.isdst)`;
  const corrected = `${Number(expected.slice(11, 13))} ${expected.endsWith('true')}`;
  expect(await printed(source, { timeZone: 'Europe/Berlin' })).toEqual([expected, corrected]);
});

test.each([
  ['America/New_York', -1, '1969-12-31 18:59:59 -0500 EST false'],
  ['America/New_York', -15e6, '1969-07-11 05:20:00 -0400 EDT true'],
  ['America/New_York', -4e9, '1843-03-31 11:57:18 -0456 LMT false'],
  ['Europe/Berlin', -3e8, '1960-06-29 19:40:00 +0100 CET false'],
  ['Europe/London', -3e8, '1960-06-29 19:40:00 +0100 BST true'],
  ['America/New_York', 253_402_300_800, '9999-12-31 19:00:00 -0500 EST false'],
])('os.date knows %s at %d', async (timeZone, time, expected) => {
  expect(await printed(`${SHOW} show(${time})`, { timeZone })).toEqual([expected]);
});

test('dates go as far as the years of C do', async () => {
  const source = `for _, t in ipairs { 10000000000000, -10000000000000, 30000000000000001 } do
      print(os.date("%Y %C %G %m-%d %T %a %j", t), os.time(os.date("*t", t)) == t)
    end
    print(os.time { year = 2000, month = 1e9, day = -1e9 }, (pcall(os.date, "%Y", 1 << 56)))`;
  expect(await printed(source)).toEqual([
    '318857 3188 318857 05-20 17:46:40 Sun 140 true',
    '-314918 -3150 -314918 08-13 06:13:20 Sun 225 true',
    '950664125 9506641 950664125 03-16 05:20:01 Fri 075 true',
    '2543346943963200 false',
  ]);
});

test('a time too far off is an error, as in UTC', async () => {
  const source = 'print(pcall(os.date, "%c", 1 << 60)) print(pcall(os.time, { year = 1e10, month = 1, day = 1 }))';
  expect(await printed(source, { timeZone: 'Europe/Berlin' })).toEqual(await printed(source));
});

test('os.date takes a Date, with its fraction', async () => {
  const args = [new Date('2024-07-15T12:00:59.999Z'), new Date(-1)];
  expect(await printed('for _, t in ipairs { ... } do print(os.date("%T", t)) end', { args })).toEqual([
    '12:00:59',
    '23:59:59',
  ]);
});

test('a trace replays on a machine that does not know the zone', async () => {
  const kernel = record();
  const source = `${SHOW} show(os.time { year = 2024, month = 7, day = 15 })`;
  const { stdout } = await finish(kernel.spawn({ source, timeZone: 'Europe/Berlin' }));
  expect(stdout).toBe('2024-07-15 12:00:00 +0200 CEST\ttrue\n');
  expect((await replay(kernel.trace().replaceAll('Europe/Berlin', 'Europe/Atlantis'))).stdout).toBe(stdout);
});

test('an unknown zone is refused', () => {
  const spawn = () => testKernel().spawn({ source: '', timeZone: 'Europe/Atlantis' });
  expect(spawn).toThrow(
    'options.timeZone must be the name of a time zone, such as "Europe/Berlin", not "Europe/Atlantis"',
  );
});
