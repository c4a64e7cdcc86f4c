import type { Kernel } from '../../host/kernel.js';
import { fields, must } from '../../host/options.js';
import { linkToKernel, linkToPort } from './link.js';
import { mount } from './mount.js';

export interface ViewerOptions {
  /** Whether to show what programs write to the host. The default is true. */
  readonly terminal?: boolean | undefined;
}

export interface Viewer {
  /** Takes the viewer off the page, and resumes whatever was paused or suspended from it. */
  close(): void;
}

const checkElement = must('an element of a page', (value) => Object(value).nodeType === 1);
const checkOptions = fields({ terminal: must('a boolean', (value) => typeof value === 'boolean') });

/** Shows a kernel inside `element`, at the element's size. `source` may be the far end of `shareKernel`'s port. */
export function mountViewer(element: Element, source: Kernel | MessagePort, options: ViewerOptions = {}): Viewer {
  checkElement(element, 'element');
  checkOptions(options, 'options');
  const connect = source instanceof MessagePort ? linkToPort(source) : linkToKernel(source);
  return { close: mount(element, connect, { wholePage: false, terminal: options.terminal ?? true }) };
}
