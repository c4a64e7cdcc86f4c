/** A reload that forgets a program's modules brings them back if it fails. */
import { CALL_LIMITS } from '../../kernel/limits.js';
import type { Call } from '../../objects/task/call.js';
import { OPERATION } from './operation.js';

/** Such a call is known by its name, since an image does not keep the arguments of one that has started. */
export const FORGETTING_CHUNK = 'the reloaded main chunk';

/** Called as any call ends, in a replay too. */
export function undoFailedForgetting({ queue, request, outcome, thread }: Call): void {
  if (!('reason' in outcome) || request.name !== FORGETTING_CHUNK || !thread || queue.process.ending) return;
  // Another that is under way decides what becomes of the modules.
  for (const other of queue.started.values()) if (other.request.name === FORGETTING_CHUNK) return;
  queue.add({
    // The host's own calls have no negative ids.
    id: -1 - request.id,
    name: 'the undoing of a reload',
    args: [OPERATION.undoForgetting],
    budget: { instructions: CALL_LIMITS.syncInstructions },
    cutsIn: !queue.running,
  });
}
