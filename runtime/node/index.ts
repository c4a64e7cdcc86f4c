export { type HostDirectoryOptions, hostDirectory } from './host-directory.js';
export { socketStream } from './socket-stream.js';
