import { argumentError, optSize, optWord } from '../machine/arguments.js';
import type { Body } from '../machine/builtin.js';
import { cpu } from '../machine/cpu.js';
import type { Continuation } from '../machine/frame.js';
import { Collection } from '../machine/gc/collection.js';
import { float } from '../values/numbers.js';

const DEFAULT_TUNING = 200;
/** A step stands for so many kilobytes of allocation at least, and for twice that much of the heap. */
const LEAST_STEP = 4;
const STEP_SPEED = 2;

/** The driver takes the collection, and then runs the finalizers, before the frame goes on. */
function collecting(result: Continuation): Continuation {
  return (frame) => {
    if (!cpu.isLoading) cpu.state.collection ??= new Collection(cpu.state, cpu.thread);
    return frame.pause(result);
  };
}

export const afterCollection: Continuation = () => 0;
export const afterStep: Continuation = () => true;
const collect = collecting(afterCollection);
const step = collecting(afterStep);

export const collectgarbage: Body = (args) => {
  const option = optWord(args, 1, 'collect');
  const setting = optSize(args, 2, 0) | 0;
  const { state } = cpu;
  const { ledger } = state;
  if (state.hasRestorePoint && ['collect', 'step', 'restart'].includes(option)) return 0;
  switch (option) {
    case 'collect':
      return collect;
    case 'step':
      // A collection cannot be shared out among calls, so steps add up until they have paid for one.
      state.stepped += STEP_SPEED * Math.max(setting, LEAST_STEP) * 1024;
      return state.stepped >= ledger.used || state.host.isVersion1 ? step : false;
    case 'count':
      return float(ledger.used / 1024);
    case 'isrunning':
      return ledger.isAutomatic;
    case 'stop':
    case 'restart':
      ledger.isAutomatic = option === 'restart';
      return 0;
    case 'setpause':
    case 'setstepmul': {
      const previous = state.tuning?.[option] ?? DEFAULT_TUNING;
      state.tuning = { ...state.tuning, [option]: setting };
      return previous;
    }
    default:
      throw argumentError(1, `invalid option '${option}'`);
  }
};
