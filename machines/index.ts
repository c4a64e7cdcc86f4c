export { btiMachine } from './bti.js';
export { exceptionMachine } from './exception.js';
export { jobMachine } from './job.js';
export { pmtMachine } from './pmt.js';
export { processMachine } from './process.js';
export { socketEndMachine } from './socket-end.js';
export { threadMachine } from './thread.js';
