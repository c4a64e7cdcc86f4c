/**
 * `fixtures/released` has the reports of the last release, which nothing rewrites. These functions say what of it has
 * been lost since. Types are compared by their structure, so the names of those that are not exported do not matter.
 */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { root } from '../support/command.js';

// The project's own TypeScript has no interface to its checker. API Extractor brings one that has.
const require = createRequire(import.meta.url);
const ts = createRequire(require.resolve('@microsoft/api-extractor'))('typescript');
const { TypeFlags, SymbolFlags, SignatureKind } = ts;

export const releasedReport = (name) => readFileSync(new URL(`fixtures/released/${name}`, import.meta.url), 'utf8');

/** The lines of a released report that are not among `lines`. */
export function lostLines(name, lines) {
  const present = new Set(lines);
  return releasedReport(name)
    .split('\n')
    .filter((line) => line && !present.has(line));
}

/** Users only pass an engine on. Its members are the kernel's own business. */
const OPAQUE = 'Engine';
/** Only a kernel that the library made is taken back, so users need not supply its new members. */
const MADE_BY_LIBRARY = 'Kernel';

/** Users give values that go `in`, and get those that come `out`. A type on its own is used `either` way. */
const OPPOSITE = { in: 'out', out: 'in', either: 'either' };

const alternativesOf = (type) => (type.isUnion() ? type.types : [type]);
const isOptional = (symbol) => (symbol.flags & SymbolFlags.Optional) !== 0;
const isNothing = (type) => (type.flags & (TypeFlags.Undefined | TypeFlags.Null)) !== 0;
const isAnything = (type) => (type.flags & (TypeFlags.Any | TypeFlags.Unknown)) !== 0;
const hasMembers = (type) => (type.flags & (TypeFlags.Object | TypeFlags.Intersection)) !== 0;
const under = (path, losses) => losses.map((loss) => path + loss);
const fewest = (candidates) => candidates.toSorted((a, b) => a.length - b.length)[0];

/** Each method gives what is lost from `old` to `now`, as paths from that type, each with its reason. */
class Comparison {
  #known = new Map();

  constructor(
    checker,
    /** The two reports. Other files are those of dependencies. */
    ownFiles,
  ) {
    this.checker = checker;
    this.ownFiles = ownFiles;
  }

  types(old, now, flow) {
    if (old === now) return [];
    const key = `${old.id} ${now.id} ${flow}`;
    if (!this.#known.has(key)) {
      // A type that refers to itself loses nothing more the second time round.
      this.#known.set(key, []);
      this.#known.set(key, this.#unions(old, now, flow));
    }
    return this.#known.get(key);
  }

  #unions(old, now, flow) {
    if (isAnything(now)) return flow === 'out' && !isAnything(old) ? [': has lost its type'] : [];
    if (isAnything(old)) return flow === 'in' ? [': no longer takes anything'] : [];
    if (old.flags & TypeFlags.Never || (old.flags & TypeFlags.Void && flow !== 'in')) return [];
    const [before, after] = [alternativesOf(old), alternativesOf(now)];
    if (flow === 'out' && after.some(isNothing) && !before.some(isNothing)) return [': may now be missing'];
    return before
      .filter((each) => !(flow === 'out' && isNothing(each)))
      .flatMap((each) => {
        const kin = after.filter((other) => this.#isSameKind(each, other));
        if (kin.length === 0) return [`: has lost ${this.checker.typeToString(each)}`];
        return hasMembers(each) ? fewest(kin.map((other) => this.#objects(each, other, flow))) : [];
      });
  }

  #isSameKind(old, now) {
    if (old.flags & TypeFlags.TypeParameter) return (now.flags & TypeFlags.TypeParameter) !== 0;
    if (!hasMembers(old)) return this.checker.isTypeAssignableTo(old, now);
    return hasMembers(now) && (!this.#isForeign(old) || old.symbol === now.symbol || this.#areArrays(old, now));
  }

  #areArrays(...types) {
    return types.every((type) => this.checker.isArrayType(type));
  }

  /** Whether it is a class or an interface of JavaScript's or of a dependency's. */
  #isForeign({ symbol }) {
    const isNamed = symbol && symbol.flags & (SymbolFlags.Class | SymbolFlags.Interface);
    return isNamed && !this.ownFiles.includes(symbol.declarations[0].getSourceFile());
  }

  #objects(old, now, flow) {
    const { checker } = this;
    if (old === now || old.symbol?.name === OPAQUE) return [];
    // Only a kernel that Orrery made is taken, so it always has today's members.
    if (flow === 'in' && old.symbol?.name === 'Kernel') return this.types(old, now, 'out');
    if (this.#isForeign(old)) {
      const given = checker.getTypeArguments(now);
      const own = checker.getTypeArguments(old).slice(0, old.target?.typeParameters?.length ?? 0);
      return own.flatMap((each, index) => under(`<${index}>`, this.types(each, given[index], flow)));
    }
    const entries = checker.getIndexInfosOfType(old).flatMap(({ keyType, type }) => {
      const other = checker.getIndexInfosOfType(now).find((index) => index.keyType === keyType);
      return under('[key]', other ? this.types(type, other.type, flow) : [': is gone']);
    });
    const calls = [SignatureKind.Call, SignatureKind.Construct].flatMap((kind) =>
      checker.getSignaturesOfType(old, kind).flatMap((signature) => {
        const others = checker.getSignaturesOfType(now, kind);
        return fewest(others.map((other) => this.#signatures(signature, other, flow))) ?? [': cannot be called'];
      }),
    );
    return [...this.#members(old, now, flow), ...entries, ...calls];
  }

  #members(old, now, flow) {
    const { checker } = this;
    const [before, after] = [old, now].map(
      (type) => new Map(checker.getPropertiesOfType(type).map((member) => [member.escapedName, member])),
    );
    const lost = [...before].flatMap(([key, member]) => {
      const [was, is] = [member, after.get(key)].map((each) => each && checker.getTypeOfSymbol(each));
      return under(`.${checker.symbolToString(member)}`, is ? this.types(was, is, flow) : [': is gone']);
    });
    const isNewlyRequired = ([key, member]) => !isOptional(member) && (!before.has(key) || isOptional(before.get(key)));
    const required = flow === 'in' && now.symbol?.name !== MADE_BY_LIBRARY ? [...after].filter(isNewlyRequired) : [];
    return [...lost, ...required.map(([key]) => `.${key}: is now required`)];
  }

  #signatures(old, now, flow) {
    if (flow === 'out' && now.minArgumentCount > old.minArgumentCount) return ['(): needs more arguments'];
    const parameters = old.parameters.flatMap((parameter, index) => {
      const [was, is] = [parameter, now.parameters[index]].map((each) => each && this.checker.getTypeOfSymbol(each));
      return under(`(${parameter.name})`, is ? this.types(was, is, OPPOSITE[flow]) : [': is gone']);
    });
    return [...parameters, ...under('()', this.types(old.getReturnType(), now.getReturnType(), flow))];
  }
}

/** Parsing the declarations of dependencies takes most of the time, so it is done once. */
const parsed = new Map();

/** What code that was written for the `released` report of types cannot do with the `present` one. */
export function lostTypes(released, present) {
  // Without `export {}`, a declaration file exports all that it declares.
  const reports = new Map(
    [released, present].map((text, index) => [join(root, `report-${index}.d.ts`), `${text}\nexport {};`]),
  );
  const { options } = ts.convertCompilerOptionsFromJson(
    { strict: true, module: 'nodenext', lib: ['es2023', 'esnext.disposable', 'dom'], types: ['node'] },
    root,
  );
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.getSourceFile = (name, version) => {
    if (reports.has(name)) return ts.createSourceFile(name, reports.get(name), version);
    if (!parsed.has(name)) parsed.set(name, getSourceFile(name, version));
    return parsed.get(name);
  };
  const program = ts.createProgram([...reports.keys()], options, host);
  const checker = program.getTypeChecker();
  const files = [...reports.keys()].map((name) => program.getSourceFile(name));
  const [before, after] = files.map((file) => checker.getExportsOfModule(checker.getSymbolAtLocation(file)));
  const comparison = new Comparison(checker, files);
  const uses = [
    [SymbolFlags.Value, 'out', (symbol) => checker.getTypeOfSymbol(symbol)],
    [SymbolFlags.Type, 'either', (symbol) => checker.getDeclaredTypeOfSymbol(symbol)],
  ];
  const losses = before.flatMap((old) =>
    uses.flatMap(([meaning, flow, typeOf]) => {
      if (!(old.flags & meaning)) return [];
      const now = after.find(({ name, flags }) => name === old.name && flags & meaning);
      return under(old.name, now ? comparison.types(typeOf(old), typeOf(now), flow) : [': is not exported']);
    }),
  );
  return [...new Set(losses)];
}
