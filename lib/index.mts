// The ES module entry re-exports the CommonJS one, so that both give the same classes.
export * from './index.js';
