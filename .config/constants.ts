/**
 * When esbuild bundles, it writes each top-level `const` and `class` as `var`. V8 must then load and check those at every
 * use, where it would have compiled a constant in. This undoes that.
 */
import { transform } from 'esbuild';

/** Takes a bundle that is not minified. Lines keep their numbers, so its source map still fits. */
export async function restoreConstants(bundle: string): Promise<string> {
  const declare = (variables: ReadonlySet<string | undefined>): string =>
    bundle.replace(/^var (?=([\w$]+) = )/gm, (keyword, name: string) => {
      // An enum's declaration reads its own name.
      const isEnum = bundle.includes(`})(${name} || {});`);
      return isEnum || variables.has(name) ? keyword : 'const ';
    });
  const { warnings } = await transform(declare(new Set()), { logLimit: 0 });
  const assigned = warnings.filter(({ id }) => id === 'assign-to-constant').map(({ text }) => /"(.*)"/.exec(text)?.[1]);
  return declare(new Set(assigned));
}
