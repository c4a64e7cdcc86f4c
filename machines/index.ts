export { exceptionMachine } from './exception.js';
export { jobMachine } from './job.js';
export { processMachine } from './process.js';
export { threadMachine } from './thread.js';
