/** Names something the runtime does. Left unprovided, as in a model check, it does nothing. */
export const effect = (): void => {};
