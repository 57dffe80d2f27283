export { startDebugPage, type DebugPage, type DebugPageOptions } from './start-debug-page.js';
