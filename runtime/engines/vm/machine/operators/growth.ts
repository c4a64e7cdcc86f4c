import { meter, spend } from '../../values/meter.js';
import { costOfBytes, SIZE } from '../../values/sizes.js';
import { NeedsRoom, withSpares } from '../../values/spares.js';
import type { Table } from '../../values/table.js';
import { allocate, type Value } from '../../values/value.js';
import { runResumable } from '../builtin.js';

/** `rawset`, for a table that `isHugeAndFull`. It waits for the memory, and allocates one array in each step. */
export const setInFullTable = runResumable(function* (frame, [table, key, value]) {
  const assign = (): void => (table as Table).set(key, value);
  try {
    withSpares([], assign);
  } catch (thrown) {
    if (!(thrown instanceof NeedsRoom)) throw thrown;
    const { bytes, capacities } = thrown;
    const spareBytes = capacities.reduce((sum, capacity) => sum + capacity * SIZE.key, 0);
    // The first try has gone through the table, which was work enough for one step.
    yield;
    yield* frame.reserve(Math.max(bytes, spareBytes));
    const spares: Value[][] = [];
    for (const capacity of capacities) {
      spares.push(allocate(capacity));
      if (spend(costOfBytes(capacity * SIZE.key))) yield;
    }
    // The table books its growth itself, and finds the credit for it here.
    meter.ledger.credit += frame.heldBytes;
    frame.heldBytes = 0;
    withSpares(spares, assign);
  }
  return table;
});
