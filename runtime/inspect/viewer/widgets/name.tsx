import type { VNode } from 'preact';

/** A name that may be a path. Where there is too little room, its folders give way first. */
export function Name({ text }: { readonly text: string }): VNode {
  const own = text.lastIndexOf('/') + 1;
  return (
    <bdi class="name">
      {own > 0 && <span class="folders">{text.slice(0, own)}</span>}
      <span>{text.slice(own)}</span>
    </bdi>
  );
}
