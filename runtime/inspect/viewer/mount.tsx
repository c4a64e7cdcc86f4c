import css from 'virtual:viewer-style';
import { render } from 'preact';
import { App, type Setting } from './app.js';
import { type Connect, Store } from './store.js';

/** In a shadow root, so that the page's styles and the viewer's never meet. Returns what undoes it. */
export function mount(element: Element, connect: Connect, setting: Setting): () => void {
  const host = element.appendChild(document.createElement('orrery-viewer'));
  const root = host.attachShadow({ mode: 'open' });
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(css);
  root.adoptedStyleSheets = [sheet];
  const draw = (): void => render(<App store={store} {...setting} />, root);
  const store = new Store(connect, draw);
  draw();
  return () => {
    store.close();
    render(null, root);
    host.remove();
  };
}
