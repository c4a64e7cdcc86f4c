/** An image's frame: a signature and a version, then its sections, and then a checksum of all that. */

import { ImageError } from '../../kernel/image/error.js';
import {
  ByteReader,
  ByteWriter,
  damaged,
  ensure,
  SLICE_BYTES,
  SlicedCopier,
  type Slices,
} from '../../kernel/image/section.js';
import { hasSignature, SIGNATURE } from '../../kernel/image/signature.js';

export const IMAGE_VERSION = 1;

const CHECKSUM_BYTES = 4;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

function addToCrc(start: number, bytes: Uint8Array): number {
  let crc = start;
  for (let at = 0; at < bytes.length; at++)
    crc = (CRC_TABLE[(crc ^ (bytes[at] as number)) & 255] as number) ^ (crc >>> 8);
  return crc;
}

/** The CRC-32 of all but the last four bytes. Browsers have none built in, and their digests cannot pause. */
function* checksumOf(image: Uint8Array): Slices<number> {
  const end = image.length - CHECKSUM_BYTES;
  let crc = -1;
  for (let at = 0; at < end; at += SLICE_BYTES / 4) {
    if (at > 0) yield;
    crc = addToCrc(crc, image.subarray(at, Math.min(end, at + SLICE_BYTES / 4)));
  }
  return ~crc;
}

const viewOf = ({ buffer, byteOffset, length }: Uint8Array): DataView => new DataView(buffer, byteOffset, length);

export function* seal(sections: readonly Uint8Array[]): Slices<Uint8Array> {
  const version = new ByteWriter();
  version.natural(IMAGE_VERSION);
  const pieces = [[SIGNATURE], version.pieces, sections].flat();
  const image = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, CHECKSUM_BYTES));
  const copier = new SlicedCopier();
  let offset = 0;
  for (const piece of pieces) {
    yield* copier.copy(piece, image, offset);
    offset += piece.length;
  }
  viewOf(image).setInt32(offset, yield* checksumOf(image), true);
  return image;
}

/** Gives a reader of the sections. */
export function* unseal(image: Uint8Array): Slices<ByteReader> {
  if (!hasSignature(image)) throw new ImageError('foreign', 'this is not an image of Orrery');
  const end = image.length - CHECKSUM_BYTES;
  ensure(end > SIGNATURE.length, 'it is cut short');
  const input = new ByteReader(image.subarray(SIGNATURE.length, end));
  const version = input.natural();
  if (version > IMAGE_VERSION)
    throw new ImageError(
      'newer',
      `the image is of version ${version}, and this release of Orrery reads up to ${IMAGE_VERSION}`,
    );
  ensure(viewOf(image).getInt32(end, true) === (yield* checksumOf(image)), 'it is cut short, or its checksum is wrong');
  return version > 0 ? input : damaged('it has no version');
}
