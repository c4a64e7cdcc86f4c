import type { Position } from '../engine.js';

export type ImageErrorKind = 'foreign' | 'damaged' | 'newer' | 'unsavable';

/** Why a script cannot be saved, or an image cannot be restored. */
export class ImageError extends Error {
  override readonly name = 'ImageError';
  /** For `unsavable`: where the program stands that is in the way, if one does. */
  readonly file: string | undefined;
  readonly line: number | undefined;

  constructor(
    readonly kind: ImageErrorKind,
    message: string,
    position?: { readonly source: string; readonly line: number },
  ) {
    super(position ? `${position.source}:${position.line}: ${message}` : message);
    this.file = position?.source;
    this.line = position?.line;
  }
}

export const unsavable = (obstacle: string, position?: Position): ImageError =>
  new ImageError('unsavable', `cannot save ${obstacle}`, position);
