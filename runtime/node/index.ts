export { type HostDirectoryOptions, hostDirectory } from './host-directory.js';
