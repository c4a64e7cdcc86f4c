export { shareKernel } from './viewer/link.js';
export { mountViewer, type Viewer, type ViewerOptions } from './viewer/mount-viewer.js';
