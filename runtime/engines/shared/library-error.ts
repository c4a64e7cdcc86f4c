/**
 * A fault in a guest's call of a built-in, for the engine to raise in Lua; with `argument`, as "bad argument #n to".
 * Each character of `text` is one byte. It is not an `Error`, because capturing a JavaScript stack is slow.
 */
export class LibraryError {
  constructor(
    readonly text: string,
    readonly argument?: number,
  ) {}
}
