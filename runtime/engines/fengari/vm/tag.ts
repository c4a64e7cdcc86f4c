/** The types of values, by fengari's numbers. The low four bits are Lua's basic type. */
export enum Tag {
  NIL = 0,
  BOOLEAN = 1,
  /** Only the compiler makes these, as keys for its integer constants. */
  LIGHT_USERDATA = 2,
  FLOAT = 3,
  TABLE = 5,
  CLOSURE = 6,
  USERDATA = 7,
  THREAD = 8,
  INTEGER = 19,
  STRING = 20,
  NATIVE = 38,
}
