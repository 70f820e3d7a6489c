using OrtZipServ.Rewrite;

namespace OrtZipServ.Measuring;

/// <summary>Passes on each step's name and fraction at once, on the thread that reports it.</summary>
internal sealed class StepProgress(Action<string, double> report) : IProgress<RewriteProgress>
{
    public void Report(RewriteProgress value) => report(value.Step, value.Fraction);
}
