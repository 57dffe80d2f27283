/** This package's own. A test keeps it equal to package.json's, which a bundle cannot read. */
export const VERSION = '1.0.0';
