import type { VNode } from 'preact';
import type { Store } from '../store.js';
import { Listing } from '../widgets/listing.js';
import { Panel } from '../widgets/panel.js';
import { drawFrames } from './stack-panel.js';

function explainAbsence({ failedCall, awaitsCallSource, status }: Store): string {
  if (failedCall && !failedCall.failure?.frames.length) return 'The call was running no Lua.';
  if (!awaitsCallSource) return 'The source was not kept.';
  return status === 'disconnected' ? 'The connection was lost before the source came.' : 'Loading the source…';
}

/** The line at which the chosen call failed, or else the instance's program. */
export function FailurePanel({ store }: { readonly store: Store }): VNode {
  const { failedCall, failedFrame, callPlace, sight } = store;
  const { reason, message, frames = [] } = failedCall?.failure ?? {};
  const source = sight?.source?.id === callPlace.source ? sight.source : undefined;
  return (
    <Panel area="source" title="Source" subtitle={source?.path}>
      {failedCall && <pre class="verdict bad">{message || reason}</pre>}
      {failedCall && frames.length > 1 && drawFrames(frames, failedFrame, (frame) => store.showCall(failedCall, frame))}
      {source ? (
        <Listing store={store} source={{ ...source, line: callPlace.line }} />
      ) : (
        store.calls && <p class="empty">{explainAbsence(store)}</p>
      )}
    </Panel>
  );
}
