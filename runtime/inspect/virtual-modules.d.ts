/** The served page's script: the viewer with its libraries, as one module. */
declare module 'virtual:inspector-page' {
  const script: string;
  export default script;
}

/** The viewer's style sheets, joined. */
declare module 'virtual:viewer-style' {
  const css: string;
  export default css;
}

/** The Lua sources under programs/examples, by path without `.lua`, such as `examples/tour`. */
declare module 'virtual:examples' {
  const sources: Readonly<Record<string, string>>;
  export default sources;
}

/** Where everything in each machine's chart goes, by the machine's id. */
declare module 'virtual:statecharts' {
  const layouts: Readonly<Record<string, import('./chart/geometry.js').Layout>>;
  export default layouts;
}
