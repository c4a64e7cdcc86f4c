/** What crosses between a script and the host. */
import type { Ending } from '../../../machines/ending.js';
import { InputStream } from '../../fs/input-stream.js';
import { OutputStream } from '../../fs/output-stream.js';
import type { Stream } from '../../fs/stream.js';
import type { MessageLink } from '../../host/link.js';
import type { Script } from '../../host/script.js';
import type { StandardStreams } from '../../host/stdio.js';
import { encode } from '../../kernel/bytes.js';
import { GuestTable, type Value } from '../../kernel/values.js';
import type { Job } from '../../objects/task/job.js';
import { Terminal, TerminalStream } from '../../objects/terminal/terminal.js';
import type { OutputName } from './format.js';

/** `terminal` is one of the kernel's own, and `tty` a plain stream that leads to one of the host's. */
export type StreamKind = 'terminal' | 'tty' | 'pipe';

const kindOf = (stream: Stream): StreamKind =>
  stream instanceof TerminalStream ? 'terminal' : stream.isTerminal ? 'tty' : 'pipe';

export const describeStreams = ({ stdin, stdout, stderr }: StandardStreams): StreamKind[] =>
  [stdin, stdout, stderr].map(kindOf);

/** Output that only an inspector sees. */
export const discard = ({ core }: Job, isTerminal = false): Stream =>
  new OutputStream(core.scheduler, () => ({ isTerminal, write: (bytes) => core.output.next(bytes) }));

/** Streams of those kinds, with the same inlets, and with nothing of the host's behind them. */
export function restoreStreams(job: Job, [input, ...outputs]: readonly StreamKind[]): StandardStreams {
  const size = { columns: 80, rows: 24 };
  const terminal = input === 'terminal' ? new Terminal(job, discard(job, true), () => ({ size })) : undefined;
  const stdin =
    terminal?.open() ?? new InputStream(job.core.scheduler, job.account, () => ({ isTerminal: input === 'tty' }));
  const open = (kind: StreamKind | undefined): Stream =>
    kind === 'terminal' && terminal ? terminal.open() : discard(job, kind === 'tty');
  return { stdin, stdout: open(outputs[0]), stderr: open(outputs[1]) };
}

/** Calls `listener` with all that a script sends to the host, in order and as it is sent. */
export function watchOutput(
  { stdout, stderr }: StandardStreams,
  link: MessageLink,
  listener: (name: OutputName, data: unknown) => void,
): void {
  stdout.written$?.subscribe((bytes) => listener('stdout', bytes));
  // A terminal has one screen for both.
  if (stderr.written$ !== stdout.written$) stderr.written$?.subscribe((bytes) => listener('stderr', bytes));
  link.sent$.subscribe((value) => listener('message', asBytes(value)));
}

/** Calls `listener` as soon as the script's process has terminated, in the middle of the step. */
export function watchEnding({ actor }: Script, listener: (ending: Ending) => void): void {
  actor.subscribe({ complete: () => listener(actor.getSnapshot().context.ending as Ending) });
}

/** An engine may hand over a string as text or as bytes. A trace has one form, so that it can be compared. */
function asBytes(value: Value): Value {
  if (typeof value === 'string') return encode(value);
  if (!(value instanceof GuestTable)) return value;
  const pairs = value.pairs.map(([key, item]): [Value, Value] => [asBytes(key), asBytes(item)]);
  return new GuestTable(value.list.map(asBytes), pairs, value.isObject);
}
