/**
 * The `orrery` command. `run`, `resume`, `repl` and `sh` go through `run-program.ts`, which puts one program on this process's
 * streams or terminal; `debug` starts the adapter in `../dap`, and each other command has a file of its own. `flags.ts`
 * and `inspect.ts` hold the options that commands share, and `usage.ts` the exit statuses. `launcher.ts` starts it.
 */

import { existsSync } from 'node:fs';
import version from 'virtual:version';
import { Command, CommanderError } from 'commander';
import { shellProgram } from '../../host/shell.js';
import { addCheckCommand } from './check-command.js';
import { addFlags, addRecordLastFlag, type Flags } from './flags.js';
import { imageFile } from './image-file.js';
import { addInspectFlags } from './inspect.js';
import { inlineProgram, programFile } from './program-file.js';
import { addReplayCommand } from './replay-command.js';
import { runProgram } from './run-program.js';
import { writeTypes } from './types-command.js';
import { EXIT, report, UsageError } from './usage.js';
import { addWorkerCommand } from './worker-command.js';

const orrery = new Command('orrery')
  .description('Runs Lua programs as processes of a small kernel.')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError("(see 'orrery --help')")
  .exitOverride();

const addProgramFlags = (command: Command): Command => addInspectFlags(addRecordLastFlag(addFlags(command)));

const addRunFlags = (command: Command): Command =>
  addProgramFlags(command)
    .option('--profile <FILE>', "write a .cpuprofile of the Lua functions, for Chromium's DevTools")
    .option('--save <FILE>', 'on SIGINT or SIGTERM, write an image for orrery resume, and exit');

addRunFlags(orrery.command('run'))
  .description('run a program; "run" may be left out')
  .argument('[FILE]', 'the Lua program; its folder is mounted read-only at /app')
  .argument('[ARGS...]', 'its arguments')
  .option('-e <CODE>', 'run this code in place of a file, with the working directory at /app')
  .passThroughOptions()
  .action(async (file: string | undefined, args: string[], flags: Flags & { e?: string }, run: Command) => {
    if (flags.e === undefined && file === undefined) run.error("error: missing required argument 'FILE'");
    const program =
      flags.e === undefined
        ? programFile(file as string, args)
        : inlineProgram({ source: flags.e, name: '(command line)', args: file === undefined ? [] : [file, ...args] });
    process.exitCode = await runProgram(flags, program);
  });

addRunFlags(orrery.command('resume'))
  .description('go on with a program that --save has saved')
  .argument('<FILE>', 'the image; its folder is mounted read-only at /app')
  .action(async (file: string, flags: Flags) => {
    process.exitCode = await runProgram(flags, imageFile(file));
  });

addProgramFlags(orrery.command('repl'))
  .description('a Lua prompt, with the working directory at /app')
  .action(async (flags: Flags) => {
    process.exitCode = await runProgram(flags, inlineProgram({ path: '/sys/bin/lua', args: ['-i'] }), true);
  });

orrery
  .command('types')
  .description('write definitions of the system modules for the Lua language server')
  .argument('[DIR]', 'where to write them', 'orrery-types')
  .action(writeTypes);

addProgramFlags(orrery.command('sh'))
  .description('the shell')
  .option('-c <COMMAND>', 'run this command, then exit')
  .action(async (flags: Flags & { c?: string }) => {
    process.exitCode = await runProgram(flags, shellProgram(flags.c === undefined ? [] : ['-c', flags.c]), true);
  });

orrery
  .command('debug')
  .description("speak the Debug Adapter Protocol on standard input and output, for an editor's debugger")
  .action(async () => {
    const { DebugAdapter } = await import('../dap/adapter.js');
    new DebugAdapter().start(process.stdin, process.stdout);
  });

addCheckCommand(orrery);
addReplayCommand(orrery);
addWorkerCommand(orrery, new URL('../pool-thread.js', import.meta.url));

/** A bare word that is neither a command nor a file is more likely a mistyped command. */
function withCommand(args: string[]): string[] {
  const [first] = args;
  const isOwn = ['help', '-h', '--help', '-V', '--version', ...orrery.commands.map((command) => command.name())];
  if (first === undefined || isOwn.includes(first)) return args;
  return /^-|[./]/.test(first) || existsSync(first) ? ['run', ...args] : args;
}

/** `onWarm` is called once a program has run on the default engine, so that V8 has compiled all that a start needs. */
export function main(onWarm: () => void): void {
  orrery.hook('postAction', (_, command) => {
    if (command.name() === 'run' && command.opts<Flags>().engine !== 'wasm') onWarm();
  });
  orrery.parseAsync(withCommand(process.argv.slice(2)), { from: 'user' }).catch((error: unknown) => {
    if (error instanceof UsageError) report(error.message);
    else if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : EXIT.usage;
  });
}
