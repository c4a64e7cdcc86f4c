export { type InspectorOptions, type InspectorServer, serveInspector } from '../inspect/server/serve-inspector.js';
export { type HostDirectoryOptions, hostDirectory } from './host-directory.js';
export { socketStream } from './socket-stream.js';
