/** Messages in a link's stream. Each is its length and that of its JSON, in four bytes each, and then the JSON and its blobs. */
import { concatBytes, decode, encodeBriefly, NO_BYTES } from '../kernel/bytes.js';
import { type Chunk, LONGEST_STRING_CHUNK } from './link.js';
import { MESSAGE_LIMITS, Written } from './wire.js';

const HEADER_BYTES = 8;
const JOINED_BYTES = 64 << 10;

export interface Packet {
  readonly json: string;
  readonly blobs: Uint8Array;
}

/** A `DataView` would make V8 move a short array out of the heap. */
export function setWord(bytes: Uint8Array, at: number, word: number): void {
  for (let byte = 0; byte < 4; byte++) bytes[at + byte] = word >>> (24 - 8 * byte);
}

export function wordAt(bytes: Uint8Array, at: number): number {
  let word = 0;
  for (let byte = 0; byte < 4; byte++) word = word * 256 + (bytes[at + byte] as number);
  return word;
}

/** Throws a `TypeError` if the other side would refuse it. */
export function pack({ json, blobs }: Written): Uint8Array {
  const text = encodeBriefly(json);
  const length = blobs.reduce((sum, blob) => sum + blob.length, text.length);
  if (length > MESSAGE_LIMITS.bytes)
    throw new TypeError(`cannot pass more than ${MESSAGE_LIMITS.bytes} bytes at once to or from a worker`);
  const packet = new Uint8Array(HEADER_BYTES + length);
  setWord(packet, 0, length);
  setWord(packet, 4, text.length);
  packet.set(text, HEADER_BYTES);
  let at = HEADER_BYTES + text.length;
  for (const blob of blobs) {
    packet.set(blob, at);
    at += blob.length;
  }
  return packet;
}

export const toChunk = (message: Written): Chunk =>
  message.blobs.length === 0 && message.json.length <= LONGEST_STRING_CHUNK ? message.json : pack(message);

/** Makes fewer chunks of whole messages. */
export function joinChunks(chunks: Chunk[]): Chunk[] {
  if (chunks.length === 1) return chunks;
  const groups: Uint8Array[][] = [];
  let bytes = Infinity;
  for (const chunk of chunks) {
    const packet = typeof chunk === 'string' ? pack(new Written(chunk, [])) : chunk;
    bytes += packet.length;
    if (bytes <= JOINED_BYTES) groups.at(-1)?.push(packet);
    else {
      groups.push([packet]);
      bytes = packet.length;
    }
  }
  return groups.map((group) => (group.length === 1 ? (group[0] as Uint8Array) : concatBytes(group)));
}

export class PacketReader {
  readonly #header = new Uint8Array(HEADER_BYTES);
  /** The header, or else the body, as far as it has come. */
  #part: Uint8Array = this.#header;
  #filled = 0;

  /** Gives the packets that the chunk completes. Throws if one is too large. */
  read(chunk: Chunk): Packet[] {
    return typeof chunk === 'string' ? [{ json: chunk, blobs: NO_BYTES }] : this.#readBytes(chunk);
  }

  #readBytes(bytes: Uint8Array): Packet[] {
    const packets: Packet[] = [];
    for (let at = 0; at < bytes.length; ) {
      const piece = bytes.subarray(at, at + this.#part.length - this.#filled);
      this.#part.set(piece, this.#filled);
      this.#filled += piece.length;
      at += piece.length;
      if (this.#filled < this.#part.length) break;
      this.#filled = 0;
      if (this.#part !== this.#header) {
        packets.push(this.#unpack(this.#part));
        this.#part = this.#header;
        continue;
      }
      const length = wordAt(this.#header, 0);
      if (length > MESSAGE_LIMITS.bytes) throw new Error(`it has more than ${MESSAGE_LIMITS.bytes} bytes`);
      if (at + length > bytes.length) this.#part = new Uint8Array(length);
      else {
        packets.push(this.#unpack(bytes.subarray(at, at + length)));
        at += length;
      }
    }
    return packets;
  }

  #unpack(body: Uint8Array): Packet {
    const length = wordAt(this.#header, 4);
    if (length === body.length) return { json: decode(body), blobs: NO_BYTES };
    return { json: decode(body.subarray(0, length)), blobs: body.subarray(length) };
  }
}
