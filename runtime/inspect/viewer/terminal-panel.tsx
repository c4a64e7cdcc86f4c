import type { Terminal } from '@xterm/xterm';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Panel } from './panel.js';
import type { Store } from './store.js';

export function TerminalPanel({ store }: { readonly store: Store }): VNode {
  const element = useRef<HTMLDivElement>(null);
  const [terminal, setTerminal] = useState<Terminal | undefined>(undefined);
  const isWriting = useRef(false);

  useEffect(() => {
    const opening = import('./screen.js').then(({ openScreen }) =>
      element.current ? openScreen(element.current, { takesInput: false }) : undefined,
    );
    void opening.then(setTerminal);
    return () => void opening.then((opened) => opened?.dispose());
  }, []);

  // The widget queues whatever it is given, so more waits in the store, where it is bounded.
  const writeMore = (): void => {
    const output = terminal && !isWriting.current && store.takeOutput();
    if (!output) return;
    isWriting.current = true;
    terminal.write(output, () => {
      isWriting.current = false;
      writeMore();
    });
  };
  useEffect(writeMore);

  return (
    <Panel area="terminal" title="Terminal">
      <div class="screen" ref={element} />
    </Panel>
  );
}
