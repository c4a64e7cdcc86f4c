import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { CallsPanel } from './panels/calls-panel.js';
import { ChartPanel } from './panels/chart-panel.js';
import { DetailsPanel } from './panels/details-panel.js';
import { FailurePanel } from './panels/failure-panel.js';
import { FlamePanel } from './panels/flame-panel.js';
import { InstancesPanel } from './panels/instances-panel.js';
import { SequencePanel } from './panels/sequence-panel.js';
import { SourcePanel } from './panels/source-panel.js';
import { StackPanel } from './panels/stack-panel.js';
import { StoryPanel } from './panels/story-panel.js';
import { TerminalPanel } from './panels/terminal-panel.js';
import { TreePanel } from './panels/tree-panel.js';
import type { Store } from './store.js';
import { Toolbar, togglePause } from './toolbar.js';
import { type Area, Zoom } from './widgets/panel.js';

export interface Setting {
  /** A viewer that has the page to itself shows its name, and takes keys wherever the focus is. */
  readonly wholePage: boolean;
  readonly terminal: boolean;
}

export function App({ store, wholePage, terminal }: Setting & { readonly store: Store }): VNode {
  const [zoomed, setZoomed] = useState<Area | undefined>(undefined);
  const root = useRef<HTMLDivElement>(null);
  const { view } = store;
  const hasStory = view === 'debugger' && store.story.length > 0;
  useEffect(() => setZoomed(undefined), [view]);

  useEffect(() => {
    const shortcuts: Readonly<Record<string, () => void>> = {
      p: () => togglePause(store),
      s: () => store.command({ type: 'step' }),
      n: () => store.move('over'),
      i: () => store.move('in'),
      o: () => store.move('out'),
      b: () => store.move('back'),
      '/': () => root.current?.querySelector<HTMLElement>('input[type=search]')?.focus(),
      Escape: () => setZoomed(undefined),
    };
    const onKey = (event: KeyboardEvent): void => {
      const isTyping = [HTMLInputElement, HTMLSelectElement].some((kind) => event.composedPath()[0] instanceof kind);
      const shortcut = shortcuts[event.key];
      if (!shortcut || isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      shortcut();
    };
    const target = wholePage ? document.documentElement : root.current;
    target?.addEventListener('keydown', onKey);
    return () => target?.removeEventListener('keydown', onKey);
  }, [store, wholePage]);

  return (
    <div class="viewer" ref={root}>
      <Toolbar store={store} titled={wholePage} />
      <Zoom.Provider value={[zoomed, setZoomed]}>
        <div class={terminal ? 'panels' : 'panels no-terminal'} data-view={view}>
          {view === 'calls' && <InstancesPanel store={store} />}
          {view === 'calls' && <CallsPanel store={store} />}
          {view === 'calls' && <FailurePanel store={store} />}
          {hasStory ? <StoryPanel store={store} /> : view !== 'calls' && <TreePanel store={store} />}
          {view === 'actors' && <ChartPanel detail={store.detail} />}
          {view === 'actors' && <DetailsPanel store={store} />}
          {view === 'debugger' && <SourcePanel store={store} />}
          {view === 'debugger' && <StackPanel store={store} />}
          {view === 'profile' ? <FlamePanel store={store} /> : view !== 'calls' && <SequencePanel store={store} />}
          {terminal && <TerminalPanel store={store} />}
        </div>
      </Zoom.Provider>
    </div>
  );
}
