/** This package's version. A bundle cannot read package.json, so a test keeps the two equal. */
export const VERSION = '1.0.0';
