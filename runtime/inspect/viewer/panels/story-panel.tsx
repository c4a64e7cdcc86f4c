import type { VNode } from 'preact';
import type { Store } from '../store.js';
import { Panel } from '../widgets/panel.js';

/** The checker's story. A click takes the replay to that point. */
export function StoryPanel({ store }: { readonly store: Store }): VNode {
  let number = 0;
  return (
    <Panel area="story" title="Story" subtitle="click a step to go there">
      <ol class="story">
        {store.story.map(({ text, isNote, file, line }, index) => (
          <li class={isNote ? 'note' : 'step'}>
            <button
              type="button"
              aria-current={index === store.scene}
              onClick={() => store.command({ type: 'goto', to: 'scene', index })}
            >
              <small>{isNote ? '' : ++number}</small>
              <bdi>{text}</bdi>
              <small title={file}>{line === undefined ? '' : `line ${line}`}</small>
            </button>
          </li>
        ))}
      </ol>
    </Panel>
  );
}
