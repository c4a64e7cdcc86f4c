/** Open files: in memory, in a mount, pipes, devices, and the script's standard streams. */

import { streamContent, streamDirectory } from '../../../fs/content-stream.js';
import { File } from '../../../fs/file.js';
import { streamText } from '../../../fs/generated-volume.js';
import { HostVolume } from '../../../fs/host-volume.js';
import { InputStream } from '../../../fs/input-stream.js';
import { streamFile } from '../../../fs/memory-volume.js';
import { formatPath, type Path, resolvePath } from '../../../fs/path.js';
import type { Stream } from '../../../fs/stream.js';
import { type OpenMode, READ_ONLY } from '../../../fs/volume.js';
import type { Account } from '../../../kernel/account.js';
import { Handle } from '../../../kernel/handle.js';
import { unsavable } from '../../../kernel/image/error.js';
import { damaged, ensure } from '../../../kernel/image/section.js';
import { FIXED_LIMITS } from '../../../kernel/limits.js';
import { Refusal, refuse } from '../../../kernel/status.js';
import { Pipe } from '../../../objects/posix/pipe.js';
import { alias, NULL_DEVICE } from '../../../objects/posix/system-files.js';
import type { Job } from '../../../objects/task/job.js';
import { TerminalStream } from '../../../objects/terminal/terminal.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import { kind } from '../records.js';
import { boolean, bytes, list, natural, oneOf, optional, record, type Shaped, text } from '../shapes.js';

const STANDARD = ['stdin', 'stdout', 'stderr'] as const;

const FILE = record({
  source: oneOf([...STANDARD, 'memory', 'mount', 'text', 'alias', 'pipe', 'directory', 'null']),
  mode: optional(record({ read: boolean, write: boolean, append: boolean })),
  position: optional(natural),
  /** What has come from the source, and no program has read. */
  ahead: list(bytes),
  /** Which of these it has depends on its source. A pipe is known by the KoID of the end that was saved first. */
  node: optional(natural),
  path: optional(text),
  text: optional(bytes),
  original: optional(natural),
  pipe: optional(natural),
  /** What lies in a pipe. Its reader has it. */
  chunks: optional(list(bytes)),
});

type SavedFile = Shaped<typeof FILE>;

const PIPE_KOIDS = new WeakMap<Picture, Map<Pipe, number>>();
const PIPES = new WeakMap<Builder, Map<number, { readonly pipe: Pipe; readonly unused: Set<Stream> }>>();

export const fileKind = kind(FILE, {
  save(file: File, picture) {
    const { stream, ahead } = file;
    const input = stream instanceof InputStream ? [...stream.chunks] : [];
    return {
      ...saveSource(file, picture),
      position: stream.seek?.('cur', 0),
      ahead: [ahead, ...input].filter(({ length }) => length > 0),
    };
  },

  restore(state, builder, payer) {
    const file = builder.hold(new File(payer.core, payer.account, openSource(state, builder, payer)));
    if (state.position !== undefined) file.stream.seek?.('set', state.position);
    file.unread(state.ahead);
    return file;
  },
});

function saveSource({ stream, localKoid }: File, picture: Picture): Omit<SavedFile, 'ahead'> {
  const { origin } = stream;
  const mode =
    origin && 'mode' in origin
      ? { read: origin.mode.read, write: origin.mode.write, append: origin.mode.append }
      : undefined;
  switch (origin?.kind) {
    case undefined:
      return { source: standardName(stream, picture) };
    case 'memory':
      return { source: 'memory', mode, node: picture.files.numberOf(origin.node) };
    case 'mount': {
      const at = picture.top.files.mounts.find(({ volume }) => volume === origin.volume)?.at ?? [];
      return { source: 'mount', mode, path: formatPath([...at, ...origin.path]) };
    }
    case 'text':
      return { source: 'text', text: origin.bytes };
    case 'alias':
      return { source: 'alias', mode, original: picture.koidOf(origin.file) };
    case 'pipe': {
      const koids = PIPE_KOIDS.get(picture) ?? new Map<Pipe, number>();
      PIPE_KOIDS.set(picture, koids.set(origin.pipe, koids.get(origin.pipe) ?? localKoid));
      return { source: 'pipe', pipe: koids.get(origin.pipe), chunks: stream.read && [...origin.pipe.chunks] };
    }
    default:
      return { source: origin?.kind as 'directory' | 'null' };
  }
}

function standardName(stream: Stream, { script: { stdio, process } }: Picture): (typeof STANDARD)[number] {
  const position = process.liveThreads[0]?.position();
  if (stream instanceof TerminalStream) throw unsavable('a script that has a terminal', position);
  const name = STANDARD.find((each) => stdio[each] === stream);
  if (!name) throw unsavable("a script whose job holds another script's streams", position);
  return name;
}

function openSource(state: SavedFile, builder: Builder, { account, core }: Job): Stream {
  const { source } = state;
  const mode = { ...READ_ONLY, ...state.mode };
  const given = <T>(value: T | undefined): T => value ?? damaged('an open file has no source');
  switch (source) {
    case 'memory': {
      const node = builder.files.nodeAt(given(state.node));
      return node.type === 'file' ? streamFile(node, mode, account) : damaged('an open file is no file');
    }
    case 'mount':
      return reopen(builder.top, resolvePath('/', given(state.path)), mode, account);
    case 'text':
      return streamText(given(state.text), account);
    case 'alias':
      return openAlias(builder.find(given(state.original), File), mode);
    case 'pipe':
      return openPipe(given(state.pipe), state.chunks, builder, () => new Pipe(core, account));
    case 'directory':
      return streamDirectory(READ_ONLY);
    case 'null':
      return NULL_DEVICE;
    default:
      return builder.takeStream(source);
  }
}

function openAlias(original: File, mode: OpenMode): Stream {
  const handle = new Handle(original);
  try {
    return alias(handle, mode);
  } finally {
    handle.close();
  }
}

/** With no more rights than the restorer's mounts give. A file that is not there fails at each use, as if it were removed. */
function reopen({ files }: Job, path: Path, mode: OpenMode, payer: Account): Stream {
  try {
    if (!(files.locate(path)[0] instanceof HostVolume)) refuse('ENOENT');
    return files.open(path, mode, payer);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const fail = (): never => refuse(error.status);
    return streamContent(
      {
        origin: { kind: 'mount', volume: undefined, path, mode },
        size: fail,
        read: fail,
        write: fail,
        close: () => {},
      },
      { ...mode, append: false },
    );
  }
}

function openPipe(koid: number, chunks: readonly Uint8Array[] | undefined, builder: Builder, make: () => Pipe): Stream {
  const pipes = PIPES.get(builder) ?? new Map();
  if (!pipes.has(koid)) {
    const pipe = make();
    const unused = new Set([pipe.reader, pipe.writer]);
    PIPES.set(builder, pipes.set(koid, { pipe, unused }));
    builder.later('release', () => {
      for (const end of unused) end.close();
    });
  }
  const { pipe, unused } = pipes.get(koid);
  const end = chunks ? pipe.reader : pipe.writer;
  ensure(
    unused.has(end) && (chunks ?? []).every(({ length }) => length > 0 && length <= FIXED_LIMITS.transferBytes),
    'a pipe is impossible',
  );
  unused.delete(end);
  for (const chunk of chunks ?? []) pipe.writer.write?.(chunk);
  return end;
}
