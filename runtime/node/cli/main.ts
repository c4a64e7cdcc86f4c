import version from 'virtual:version';
import { Command, CommanderError } from 'commander';
import { shellProgram } from '../../host/shell.js';
import { addCheckCommand } from './check-command.js';
import { addFlags, type Flags } from './flags.js';
import { addInspectFlags } from './inspect.js';
import { programFile } from './program-file.js';
import { addReplayCommand } from './replay-command.js';
import { runProgram } from './run-program.js';
import { EXIT, report, UsageError } from './usage.js';

const orrery = new Command('orrery')
  .description('Runs Lua programs as processes of a small kernel.')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError("(see 'orrery --help')")
  .exitOverride();

addInspectFlags(addFlags(orrery.command('run')))
  .description('run a program')
  .argument('<FILE>', 'the Lua program; its folder is mounted read-only at /app')
  .argument('[ARGS...]', 'its arguments')
  .passThroughOptions()
  .action(async (file: string, args: string[], flags: Flags) => {
    process.exitCode = await runProgram(flags, programFile(file, args));
  });

addInspectFlags(addFlags(orrery.command('sh')))
  .description('the shell')
  .option('-c <COMMAND>', 'run this command, then exit')
  .action(async (flags: Flags & { c?: string }) => {
    process.exitCode = await runProgram(flags, shellProgram(flags.c === undefined ? [] : ['-c', flags.c]), true);
  });

addCheckCommand(orrery);
addReplayCommand(orrery);

orrery.parseAsync().catch((error: unknown) => {
  if (error instanceof UsageError) report(error.message);
  else if (!(error instanceof CommanderError)) throw error;
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : EXIT.usage;
});
