/** The shell and its terminal, for any platform: keys go in as bytes, and bytes for the screen come out. */
import programs from 'virtual:programs';
import { OutputStream } from '../fs/output-stream.js';
import { toBytes } from '../kernel/bytes.js';
import { type Size, Terminal, type TerminalInput } from '../objects/terminal/terminal.js';
import type { SpawnOptions } from './options.js';
import type { Runtime } from './runtime.js';
import type { Script } from './script.js';

/** The options that start the shell. Without `-c COMMAND` or a script in `args`, it reads standard input. */
export const shellProgram = (args: readonly string[] = []): SpawnOptions => ({
  source: programs['bin/sh'],
  name: 'sh',
  args,
});

export interface Screen extends Size {
  /** A line feed must also return the cursor to the left edge. Called between the kernel's steps. */
  write(bytes: Uint8Array): void;
}

export interface TerminalScript {
  readonly script: Script;
  /** Keys, as a terminal in raw mode sends them. */
  type(keys: string | Uint8Array): void;
  resize(size: Size): void;
}

/** Starts a program, in a job of its own, with a terminal for its three standard streams. */
export function spawnOnTerminal(runtime: Runtime, options: SpawnOptions, screen: Screen): TerminalScript {
  let send: (input: TerminalInput) => void = () => {};
  const script = runtime.spawn(options, (job) => {
    const output = new OutputStream(job.core.scheduler, () => ({ write: (bytes) => screen.write(bytes) }));
    const terminal = new Terminal(job, output, (push) => {
      send = push;
      return { size: { columns: screen.columns, rows: screen.rows } };
    });
    return { stdin: terminal.open(), stdout: terminal.open(), stderr: terminal.open() };
  });
  return { script, type: (keys) => send(toBytes(keys)), resize: ({ columns, rows }) => send({ columns, rows }) };
}
