export const seamsDiagram = () => null;
