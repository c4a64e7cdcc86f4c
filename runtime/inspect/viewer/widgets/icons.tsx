import type { VNode } from 'preact';

/** Strokes on a square of 12. Those for objects are named after their type. */
const PATHS: Readonly<Record<string, string>> = {
  enlarge: 'M7.5 1H11v3.5M11 1L7.2 4.8M4.5 11H1V7.5M1 11l3.8-3.8',
  restore: 'M10.5 5H7V1.5M7 5l4-4M1.5 7H5v3.5M5 7l-4 4',
  twisty: 'M4.5 3l3 3-3 3',
  job: 'M1 2h3.6l1.2 1.5H11V10H1z',
  process: 'M1.5 1.5h9v9h-9zM4 4.2L6 6L4 7.8',
  thread: 'M.8 6C2.5 1 4.3 1 6 6s3.5 5 5.2 0',
  exception: 'M6 1.3L11.2 10.5H.8zM6 5v2.2M6 8.8v.1',
  socket: 'M4 1v2.5M8 1v2.5M2.5 3.5h7v2a3.5 3 0 0 1-7 0zM6 8.5V11',
  bti: 'M3 3h6v6H3zM4.7 1v2M7.3 1v2M4.7 9v2M7.3 9v2M1 4.7h2M1 7.3h2M9 4.7h2M9 7.3h2',
  pmt: 'M4 1.5h4M4.7 1.5V5L3 7.2h6L7.3 5V1.5M6 7.2V11',
};
const OTHER = 'M6 1.5L10.5 6L6 10.5L1.5 6z';

export function Icon({ name }: { readonly name: string }): VNode {
  return (
    <svg class="glyph" width={14} height={12} viewBox="0 0 12 12" aria-hidden="true">
      <path
        d={PATHS[name] ?? OTHER}
        fill="none"
        stroke="currentColor"
        stroke-width={1.2}
        stroke-linecap="round"
        stroke-linejoin="round"
      />
    </svg>
  );
}
