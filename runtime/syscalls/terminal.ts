/** Calls on the terminal behind a file. They refuse with ENOTTY if there is none. */
import { File } from '../fs/file.js';
import { refuse } from '../kernel/status.js';
import { TerminalStream } from '../objects/terminal/terminal.js';
import { boolean, natural, object, refine } from './parameters/basic.js';
import { type Family, syscall } from './syscall.js';

const terminal = refine(object(File), ({ stream }) =>
  stream instanceof TerminalStream ? stream.terminal : refuse('ENOTTY'),
);

export const terminalSyscalls: Family = {
  terminal_size: syscall([terminal], (_, { size }) => [size.columns, size.rows]),

  // Gives whether it was raw before.
  terminal_set_raw: syscall([terminal, boolean], ({ process }, target, isRaw) => {
    const wasRaw = !target.modeOf(process).lines;
    target.setMode(process, { lines: !isRaw, echo: !isRaw, signals: !isRaw });
    return [wasRaw];
  }),

  terminal_set_foreground: syscall([terminal, natural], (_, target, group) => target.setForeground(group)),
};
