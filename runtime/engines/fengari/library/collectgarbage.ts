import { float } from '../values/numbers.js';
import { argumentError, optSize, optWord } from '../vm/arguments.js';
import type { Body } from '../vm/builtin.js';
import { Census } from '../vm/census.js';
import { cpu } from '../vm/cpu.js';
import type { Step } from '../vm/frame.js';

const DEFAULT_TUNING = 200;
/** A step stands for so many kilobytes of allocation at least, and for twice that much of the heap. */
const LEAST_STEP = 4;
const STEP_SPEED = 2;

/** The driver takes the census, and then runs the finalizers, before the frame goes on. */
function collecting(result: Step): Step {
  return (frame) => {
    if (!cpu.isLoading) cpu.state.census ??= new Census(cpu.state);
    return frame.pause(result);
  };
}

const collect = collecting(() => 0);
const step = collecting(() => true);

export const collectgarbage: Body = (args) => {
  const option = optWord(args, 1, 'collect');
  const setting = optSize(args, 2, 0) | 0;
  const { state, ledger } = cpu;
  switch (option) {
    case 'collect':
      return collect;
    case 'step':
      // A census cannot be shared out among calls, so steps add up until they have paid for one.
      state.stepped += STEP_SPEED * Math.max(setting, LEAST_STEP) * 1024;
      return state.stepped >= ledger.used || state.host.isVersion1 ? step : false;
    case 'count':
      return float(ledger.used / 1024);
    case 'isrunning':
      return ledger.isCollecting;
    case 'stop':
    case 'restart':
      ledger.isCollecting = option === 'restart';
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
