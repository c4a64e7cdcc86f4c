import type { Commands } from '../../inspect/editor/session.js';

/** A kernel that has been launched, or attached to. */
export interface Target {
  readonly kind: 'program' | 'trace' | 'attached';
  /** To its `EditorSession`. */
  ask<Name extends keyof Commands>(
    command: Name,
    ...args: Parameters<Commands[Name]>
  ): Promise<ReturnType<Commands[Name]>>;
  /** Ends what was launched, and leaves what was attached to. The event `terminated` follows. */
  end(): void | Promise<void>;
}
