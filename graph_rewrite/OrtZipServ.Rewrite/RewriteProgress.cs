namespace OrtZipServ.Rewrite;

/// <summary>How far an operation has come.</summary>
/// <param name="Step">What is being done now, such as "Compressing lm_head.weight".</param>
/// <param name="Fraction">The share of the whole operation that is done, from 0 to 1.</param>
public readonly record struct RewriteProgress(string Step, double Fraction);
