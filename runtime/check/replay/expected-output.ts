import type { Ending } from '../../../machines/ending.js';
import { toHost } from '../../host/calls/exporter.js';
import type { LuaValue } from '../../host/calls/values.js';
import { concatBytes, decode, startOf } from '../../kernel/bytes.js';
import type { Value } from '../../kernel/values.js';
import type { RecordedRun, RecordedScript } from '../trace/error.js';
import type { OutputName } from '../trace/format.js';
import type { Output, Trace } from '../trace/read.js';
import { fromJson, toJson } from '../trace/values.js';
import { Divergence } from './recorded-answers.js';

export type Display = (name: 'stdout' | 'stderr', bytes: Uint8Array) => void;

export interface OutputPosition {
  readonly next: number;
  readonly rest: Uint8Array | undefined;
  readonly ended: readonly number[];
}

const EXCERPT = 60;

const quote = (bytes: Uint8Array): string =>
  JSON.stringify(decode(startOf(bytes, EXCERPT))) + (bytes.length > EXCERPT ? '...' : '');

function describe(name: OutputName, data: unknown): string {
  if (name === 'message') return `the message ${JSON.stringify(toJson(data)).slice(0, EXCERPT)}`;
  return `${quote(data as Uint8Array)} on ${name}`;
}

/** The rest of a message is a traceback or a list of KoIDs, which are not the program's own. */
const summarize = ({ reason, code, message }: Ending): string =>
  `${reason} (${reason === 'exited' ? code : message?.split('\n')[0]})`;

/** Holds a replay to the recorded output and endings, and shows the output as far as the replay has come. */
export class ExpectedOutput {
  #next = 0;
  /** What is left of a recorded write that the replay has made in part. */
  #rest: Uint8Array | undefined;
  #ended = new Set<number>();

  constructor(
    private readonly trace: Trace,
    private readonly display: Display,
  ) {}

  get position(): OutputPosition {
    return { next: this.#next, rest: this.#rest, ended: [...this.#ended] };
  }

  set position({ next, rest, ended }: OutputPosition) {
    this.#next = next;
    this.#rest = rest;
    this.#ended = new Set(ended);
  }

  output(script: number, name: OutputName, data: unknown): void {
    if (name === 'message') {
      const { data: recorded } = this.#expect(script, name, data);
      if (JSON.stringify(recorded) !== JSON.stringify(toJson(data))) this.#differ(name, data);
      this.#next++;
      return;
    }
    // How output is cut into writes is the system's affair, and may change.
    for (let bytes = data as Uint8Array; bytes.length > 0; ) {
      const { data: recorded } = this.#expect(script, name, bytes);
      this.#rest ??= fromJson(recorded) as Uint8Array;
      const part = this.#rest.subarray(0, bytes.length);
      if (part.some((byte, index) => byte !== bytes[index])) this.#differ(name, bytes);
      this.display(name, part);
      bytes = bytes.subarray(part.length);
      this.#rest = part.length < this.#rest.length ? this.#rest.subarray(part.length) : undefined;
      if (!this.#rest) this.#next++;
    }
  }

  ending(script: number, ending: Ending): void {
    const recorded = this.trace.endings.get(script);
    this.#ended.add(script);
    if (recorded && summarize(recorded) === summarize(ending)) return;
    throw new Divergence(
      `the program ended with ${summarize(ending)}, and the trace has ${recorded ? summarize(recorded) : 'no ending'}`,
    );
  }

  finish(): void {
    if (this.#upcoming) throw new Divergence(`the program did not write ${this.#upcoming}`);
    for (const [script, ending] of this.trace.endings) {
      if (!this.#ended.has(script))
        throw new Divergence(`the program did not end, and the trace has ${summarize(ending)}`);
    }
  }

  /** Shows the recorded output that the replay has not reached. */
  showRest(): void {
    for (const { name, data } of this.trace.outputs.slice(this.#next)) {
      if (name !== 'message') this.display(name, this.#rest ?? (fromJson(data) as Uint8Array));
      this.#rest = undefined;
    }
    this.#next = this.trace.outputs.length;
  }

  get #upcoming(): string | undefined {
    const output = this.trace.outputs[this.#next];
    return output && describe(output.name, this.#rest ?? fromJson(output.data));
  }

  #expect(script: number, name: OutputName, data: unknown): Output {
    const output = this.trace.outputs[this.#next];
    return output?.script === script && output.name === name ? output : this.#differ(name, data);
  }

  #differ(name: OutputName, data: unknown): never {
    throw new Divergence(`the program wrote ${describe(name, data)}, and the trace has ${this.#upcoming ?? 'no more'}`);
  }
}

/** What the trace says happened. Nothing is run. */
export function recordedRun({ outputs, endings, scripts: numbers, summary }: Trace): RecordedRun {
  const parts = new Map<number, Record<OutputName, Value[]>>(
    [...numbers].sort((one, other) => one - other).map((script) => [script, { stdout: [], stderr: [], message: [] }]),
  );
  for (const { script, name, data } of outputs) parts.get(script)?.[name].push(fromJson(data) as Value);
  const text = (writes: Value[]): string => decode(concatBytes(writes as Uint8Array[]));
  const scripts = [...parts].map(
    ([script, { stdout, stderr, message }]): RecordedScript => ({
      ...endings.get(script),
      stdout: text(stdout),
      stderr: text(stderr),
      messages: message.map((value) => toHost(value) as LuaValue),
    }),
  );
  const failure = summary?.failure;
  return {
    stdout: '',
    stderr: '',
    messages: [],
    ...scripts[0],
    scripts,
    ...(failure && { failure: { kind: failure.kind, message: failure.message } }),
  };
}
