import { type ComponentChildren, createContext, type VNode } from 'preact';
import { useContext } from 'preact/hooks';
import { Icon } from './icons.js';

export type Area =
  | 'tree'
  | 'chart'
  | 'details'
  | 'sequence'
  | 'terminal'
  | 'source'
  | 'stack'
  | 'story'
  | 'flame'
  | 'instances'
  | 'calls';

/** The panels of the other views take the places of the monitor's. */
const GRID_AREAS: Partial<Record<Area, Area>> = {
  source: 'chart',
  stack: 'details',
  story: 'tree',
  flame: 'chart',
  instances: 'tree',
  calls: 'details',
};

/** The panel that fills the viewer, if one does. */
export const Zoom = createContext<[Area | undefined, (area: Area | undefined) => void]>([undefined, () => {}]);

interface PanelProps {
  readonly area: Area;
  readonly title: string;
  readonly subtitle?: string | undefined;
  readonly tools?: ComponentChildren;
  /** A second row of tools. */
  readonly filters?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Panel({ area, title, subtitle, tools, filters, children }: PanelProps): VNode {
  const [zoomed, setZoomed] = useContext(Zoom);
  const isZoomed = zoomed === area;
  const label = `${isZoomed ? 'Restore' : 'Enlarge'} ${title}`;
  return (
    <section
      class={isZoomed ? 'panel zoomed' : 'panel'}
      data-area={area}
      style={{ gridArea: GRID_AREAS[area] ?? area }}
      aria-label={title}
    >
      <header>
        <h2>
          {title}
          {subtitle && <small>{subtitle}</small>}
        </h2>
        {tools}
        <button
          type="button"
          class="zoom"
          aria-label={label}
          title={label}
          onClick={() => setZoomed(isZoomed ? undefined : area)}
        >
          <Icon name={isZoomed ? 'restore' : 'enlarge'} />
        </button>
        {filters && <div class="filters">{filters}</div>}
      </header>
      {children}
    </section>
  );
}

interface FilterProps {
  readonly label: string;
  onChange(text: string): void;
  onEnter?(): void;
}

export function Filter({ label, onChange, onEnter }: FilterProps): VNode {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder="Filter"
      spellcheck={false}
      onInput={({ currentTarget }) => onChange(currentTarget.value.trim().toLowerCase())}
      onKeyDown={({ key }) => key === 'Enter' && onEnter?.()}
    />
  );
}
