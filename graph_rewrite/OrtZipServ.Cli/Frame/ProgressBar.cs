using OrtZipServ.Rewrite;

namespace OrtZipServ.Cli.Frame;

/// <summary>Shows the rewriter's progress in the terminal.</summary>
internal sealed class ProgressBar(Action<string, double> show) : IProgress<RewriteProgress>
{
    public static T Show<T>(Func<IProgress<RewriteProgress>, T> work) =>
        Terminal.WithProgress(show => work(new ProgressBar(show)));

    public void Report(RewriteProgress value) => show(value.Step, value.Fraction);
}
