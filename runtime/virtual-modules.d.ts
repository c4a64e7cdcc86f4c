/** The Lua sources under programs/lib and programs/bin, by path without `.lua`, such as `lib/zx`. */
declare module 'virtual:programs' {
  const sources: Readonly<Record<string, string>>;
  export default sources;
}

/** The same for programs/lib/wasm, which those leave out. */
declare module 'virtual:wasm-programs' {
  const sources: Readonly<Record<string, string>>;
  export default sources;
}

declare module 'virtual:version' {
  const version: string;
  export default version;
}
