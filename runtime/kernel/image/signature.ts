import { encode } from '../bytes.js';

/** As in PNG, the first byte is no text, and a transfer that changes line ends spoils the rest. */
export const SIGNATURE = Uint8Array.of(0x89, ...encode('Orrery\r\n\x1a\n'));

/** Also if it is cut short within that. */
export const hasSignature = (bytes: Uint8Array): boolean =>
  bytes.length > 0 && SIGNATURE.every((byte, at) => at >= bytes.length || bytes[at] === byte);
