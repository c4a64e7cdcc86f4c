import type { Reply } from '../../kernel/engine.js';
import { GuestError, RaisedValue, Refusal } from '../../kernel/status.js';
import { CopyError } from '../../kernel/values.js';
import { failed } from './endings.js';
import type { Thread } from './thread.js';

/** What a guest gets when its syscall throws. Anything unforeseen is a kernel bug, and ends the process. */
export function replyToFailure(thread: Thread, error: unknown): Reply {
  if (error instanceof Refusal) {
    if (error.status === 'BAD_HANDLE') thread.consultPolicy('BAD_HANDLE');
    if (error.status === 'WRONG_TYPE') thread.consultPolicy('WRONG_OBJECT');
    return [undefined, error.message, error.number];
  }
  if (error instanceof GuestError) {
    return typeof error.argument === 'number'
      ? { raise: error.message, argument: error.argument }
      : { raise: error.message };
  }
  if (error instanceof RaisedValue) return { raiseValue: error.value };
  if (error instanceof CopyError) return { raise: error.message };
  thread.process.crash(failed(thread.core.panic(error)));
  return [];
}
