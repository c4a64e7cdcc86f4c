/** What `programs/lib/stdlib/calls.lua` can do. Traces hold these numbers. */
export const OPERATION = {
  load: 1,
  call: 2,
  apply: 3,
  has: 4,
  evaluate: 5,
  callForAll: 6,
  applyForAll: 7,
  loadAfresh: 8,
  undoForgetting: 9,
} as const;
