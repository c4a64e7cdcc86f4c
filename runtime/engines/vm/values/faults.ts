/**
 * Errors on their way to the driver, which adds positions and names once it has all the frames. A built-in's own
 * complaints are `LibraryError`s. None is an `Error`, which would capture a JavaScript stack each time.
 */
import type { Value } from './value.js';

/** A value that is raised as it is. */
export class Raised {
  constructor(readonly value: Value) {}
}

/** An operation that the language does not allow. The text has a character for each byte. */
export class VmError {
  constructor(readonly text: string) {}
}

/** One that is an operand's fault. The variable that held it is named between `text` and `rest`. */
export class OperandError extends VmError {
  constructor(
    text: string,
    readonly operand: Value,
    readonly rest = '',
    /** Which of a concatenation's operands it is, from 0. */
    readonly position = 0,
  ) {
    super(text);
  }
}
