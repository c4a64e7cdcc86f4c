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

/** The name of today's `virtual:programs`, and by name, how each earlier one differs. Null stands for a file that it lacks. */
declare module 'virtual:generations' {
  const generations: {
    readonly current: string;
    readonly earlier: Readonly<Record<string, Readonly<Record<string, string | null>>>>;
  };
  export default generations;
}

declare module 'virtual:version' {
  const version: string;
  export default version;
}

/** The names of the system's public modules. */
declare module 'virtual:system-modules' {
  const names: readonly string[];
  export default names;
}
