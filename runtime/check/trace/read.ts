import type { Ending } from '../../../machines/ending.js';
import { decodeScript } from '../../fs/script.js';
import { decodeExactly, toBytes } from '../../kernel/bytes.js';
import { isHeader, parseEntry } from './entries.js';
import { TraceError } from './error.js';
import {
  type Action,
  type Detail,
  type Entry,
  FORMAT,
  type Header,
  type Json,
  type OutputName,
  type Summary,
  VERSION,
} from './format.js';

const NEWLINE = 0x0a;
const RETURN = 0x0d;
/** A string cannot be much longer. */
const DECODED_AT_ONCE = 256 << 20;

export interface Episode {
  readonly line: number;
  readonly action: Action;
  /** The questions and host calls of the action. */
  readonly details: Extract<Detail, { 0: 'ask' | 'inside' }>[];
}

export interface Output {
  readonly name: OutputName;
  readonly script: number;
  readonly data: Json;
}

export interface Trace {
  readonly header: Header;
  /** Those that are whole, up to the first flaw. */
  readonly episodes: Episode[];
  readonly outputs: Output[];
  readonly endings: Map<number, Ending>;
  /** The numbers of the scripts that it has, in order, and that of the next. */
  readonly scripts: Set<number>;
  nextScript: number;
  summary: Summary | undefined;
  /** Why the run can be repeated only in part. */
  flaw: TraceError | undefined;
}

/** Undefined for one that is not UTF-8. Editors may have changed the line ends. */
function linesOf(bytes: Uint8Array): (string | undefined)[] {
  const whole = bytes.length <= DECODED_AT_ONCE ? decodeExactly(bytes) : undefined;
  if (whole !== undefined) return whole.split(whole.includes('\r') ? /\r\n?|\n/ : '\n');
  const lines: (string | undefined)[] = [];
  for (let start = 0; start < bytes.length; ) {
    let end = start;
    while (end < bytes.length && bytes[end] !== NEWLINE && bytes[end] !== RETURN) end++;
    lines.push(decodeExactly(bytes.subarray(start, end)));
    start = end + (bytes[end] === RETURN && bytes[end + 1] === NEWLINE ? 2 : 1);
  }
  return lines;
}

const isFilled = (line: string | undefined): boolean => line?.trim() !== '';

function parseHeader(line: string, isAlone: boolean): Header {
  const opening = JSON.stringify({ format: FORMAT }).slice(0, -1);
  let header: Partial<Header> | null = null;
  try {
    header = JSON.parse(line);
  } catch {
    if (isAlone && line.startsWith(opening.slice(0, Math.max(line.length, opening.indexOf(FORMAT) + 1))))
      throw new TraceError('truncated', 'the trace is truncated: it ends within its first line');
    if (line.includes(FORMAT)) throw new TraceError('damaged', 'the trace is damaged: its first line is not JSON');
  }
  if (header?.format !== FORMAT)
    throw new TraceError('foreign', `this is not an Orrery trace: it does not start with ${opening}`);
  const { version, release } = header;
  if (typeof version === 'number' && version > VERSION) {
    const origin = typeof release === 'string' ? `, from Orrery ${release}` : '';
    const problem = `the trace has version ${version}${origin}, and this release reads only up to version ${VERSION}`;
    throw new TraceError('newer', `${problem}; upgrade Orrery to replay it`);
  }
  if (!Number.isInteger(version) || (version as number) < 1 || !isHeader(header as Json))
    throw new TraceError('damaged', 'the trace is damaged: its first line is not a valid header');
  return header as Header;
}

/** False if the entry cannot stand here. */
function addEntry(trace: Trace, entry: Entry, line: number): boolean {
  if (trace.summary) return false;
  if (entry[0] === 'spawn' || (entry[0] === 'inside' && entry[1][0] === 'spawn')) trace.scripts.add(trace.nextScript++);
  switch (entry[0]) {
    case 'end':
      trace.summary = entry[1];
      return true;
    case 'checkpoint':
      if (trace.episodes.length > 0 || trace.flaw || trace.header.version < 3) return false;
      for (const { script } of entry[1].jobs) if (script) trace.scripts.add(script.number);
      trace.nextScript = entry[1].next.script;
      return trace.episodes.push({ line, action: entry, details: [] }) > 0;
    case 'exit':
      trace.endings.set(entry[1], entry[2]);
      return trace.scripts.has(entry[1]);
    case 'stdout':
    case 'stderr':
    case 'message':
      return (
        trace.scripts.has(entry[1]) && trace.outputs.push({ name: entry[0], script: entry[1], data: entry[2] }) > 0
      );
    case 'ask':
    case 'inside':
      if (!trace.flaw) trace.episodes.at(-1)?.details.push(entry);
      return trace.episodes.length > 0;
    default:
      if (!trace.flaw) trace.episodes.push({ line, action: entry, details: [] });
      return true;
  }
}

/** Throws a `TraceError` if nothing of it can be used. */
export function readTrace(saved: string | Uint8Array): Trace {
  const lines = linesOf(decodeScript(toBytes(saved)));
  // Both count from 1.
  const [first, last] = [lines.findIndex(isFilled) + 1, lines.findLastIndex(isFilled) + 1];
  if (first === 0) throw new TraceError('foreign', 'this is not an Orrery trace: it is empty');
  const header = parseHeader(lines[first - 1] ?? '', first === last);
  const trace: Trace = {
    header,
    episodes: [],
    outputs: [],
    endings: new Map(),
    scripts: new Set(),
    nextScript: 0,
    summary: undefined,
    flaw: undefined,
  };
  const blame = (kind: 'damaged' | 'truncated', why: string): void => {
    if (trace.flaw) return;
    trace.flaw = new TraceError(kind, `the trace is ${kind}: ${why}`);
    // Some of its details may be missing.
    if (!trace.summary || trace.summary.cut) trace.episodes.pop();
  };
  for (let number = first + 1; number <= last; number++) {
    const text = lines[number - 1];
    if (!isFilled(text)) continue;
    const entry = text === undefined ? undefined : parseEntry(text);
    if (entry && addEntry(trace, entry, number)) continue;
    if (trace.summary) blame('damaged', `line ${number} comes after its end`);
    else if (number === last) blame('truncated', `it ends within line ${number}`);
    else blame('damaged', `line ${number} is not ${text === undefined ? 'UTF-8' : 'a valid entry'}`);
  }
  if (!trace.summary) blame('truncated', `it stops after line ${last}, before its end`);
  else if (trace.summary.cut) blame('truncated', `the recording stopped because ${trace.summary.cut}`);
  return trace;
}
