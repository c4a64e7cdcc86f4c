/** The real terminal, as the keyboard and screen of one of the kernel's. */
import { isatty } from 'node:tty';
import type { StandardStreams } from '../../host/stdio.js';
import type { Job } from '../../objects/task/job.js';
import { type Keyboard, type Size, Terminal, type TerminalInput } from '../../objects/terminal/terminal.js';
import type { ProcessOutput } from './process-streams.js';

/** Node leaves raw mode by itself when it exits, and on SIGINT and SIGTERM; but not on these. */
const FATAL_SIGNALS = ['SIGHUP', 'SIGQUIT'] as const;

export const hasTerminal = (): boolean => isatty(0) && isatty(1);

// A pseudo-terminal whose size was never set says 0.
const currentSize = (): Size => ({ columns: process.stdout.columns || 80, rows: process.stdout.rows || 24 });

function connectKeyboard(push: (input: TerminalInput) => void): Keyboard {
  const { stdin, stdout } = process;
  const onKeys = (chunk: Buffer): void => push(new Uint8Array(chunk));
  const onResize = (): void => push(currentSize());
  const onHangUp = (): void => push(null);
  const onSignal = (signal: NodeJS.Signals): void => {
    close();
    process.kill(process.pid, signal);
  };
  function close(): void {
    for (const signal of FATAL_SIGNALS) process.off(signal, onSignal);
    stdout.off('resize', onResize);
    if (stdin.isRaw) stdin.setRawMode(false);
    stdin.off('data', onKeys).pause();
  }
  stdout.on('resize', onResize);
  return {
    size: currentSize(),
    engage() {
      for (const signal of FATAL_SIGNALS) process.on(signal, onSignal);
      stdin.on('end', onHangUp).on('error', onHangUp).setRawMode(true).on('data', onKeys);
    },
    close,
  };
}

export function terminalStreams(job: Job, output: ProcessOutput): StandardStreams {
  const terminal = new Terminal(job, output.connect(job, 'stdout'), connectKeyboard);
  return {
    stdin: terminal.open(),
    stdout: terminal.open(),
    stderr: isatty(2) ? terminal.open() : output.connect(job, 'stderr'),
  };
}
