import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Store } from '../store.js';
import { Panel } from '../widgets/panel.js';

export function TerminalPanel({ store }: { readonly store: Store }): VNode {
  const element = useRef<HTMLDivElement>(null);
  const showMore = useRef(() => {});

  useEffect(() => {
    const opening = import('../widgets/terminal.js').then(({ openTerminal, createFeed }) => {
      if (!element.current) return undefined;
      const terminal = openTerminal(element.current, { takesInput: false });
      showMore.current = createFeed(terminal, () => store.takeOutput());
      showMore.current();
      return terminal;
    });
    return () => void opening.then((terminal) => terminal?.dispose());
  }, [store]);

  useEffect(() => showMore.current());

  return (
    <Panel area="terminal" title="Terminal">
      <div class="screen" ref={element} />
    </Panel>
  );
}
