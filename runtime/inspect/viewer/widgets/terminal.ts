/** The terminal widget, in the colours of the page around it. It needs a page as soon as it is imported. */
import { FitAddon } from '@xterm/addon-fit';
import { Terminal } from '@xterm/xterm';

const SCROLLBACK = 5000;

/** A custom property's colour, with `light-dark()` worked out. */
function colour(element: HTMLElement, name: string): string {
  element.style.color = `var(--${name})`;
  return getComputedStyle(element).color;
}

export function openTerminal(element: HTMLElement, { takesInput }: { readonly takesInput: boolean }): Terminal {
  const terminal = new Terminal({
    convertEol: true,
    disableStdin: !takesInput,
    cursorInactiveStyle: takesInput ? 'outline' : 'none',
    fontFamily: getComputedStyle(element).getPropertyValue('--mono'),
    fontSize: 12,
    lineHeight: 1.15,
    minimumContrastRatio: 4.5,
    scrollback: SCROLLBACK,
    // A guest's output stays text: it makes no links.
    linkHandler: { activate: () => {} },
  });
  const paint = (): void => {
    const [background, foreground, selectionBackground] = ['panel', 'text', 'strong-line'].map((name) =>
      colour(element, name),
    );
    terminal.options.theme = {
      background,
      foreground,
      selectionBackground,
      cursor: foreground,
      cursorAccent: background,
    };
  };
  // The widget would keep every key to itself, and the keyboard could never leave it.
  terminal.attachCustomKeyEventHandler(({ key, shiftKey }) =>
    takesInput ? !(key === 'Tab' && shiftKey) : shiftKey && key.startsWith('Page'),
  );
  const fit = new FitAddon();
  const sizes = new ResizeObserver(() => element.clientHeight > 0 && fit.fit());
  const scheme = matchMedia('(prefers-color-scheme: dark)');
  terminal.loadAddon(fit);
  terminal.loadAddon({
    activate() {
      sizes.observe(element);
      scheme.addEventListener('change', paint);
    },
    dispose() {
      sizes.disconnect();
      scheme.removeEventListener('change', paint);
    },
  });
  paint();
  terminal.open(element);
  if (element.clientHeight > 0) fit.fit();
  return terminal;
}

/**
 * Returns a function that shows what `take` gives. The widget queues without bound, so it gets no more until it has
 * shown the last; meanwhile the text waits with the caller, who can bound it.
 */
export function createFeed(terminal: Terminal, take: () => string): () => void {
  let isWriting = false;
  const showMore = (): void => {
    const text = isWriting ? '' : take();
    if (!text) return;
    isWriting = true;
    terminal.write(text, () => {
      isWriting = false;
      showMore();
    });
  };
  return showMore;
}
