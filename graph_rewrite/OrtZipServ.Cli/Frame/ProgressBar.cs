using OrtZipServ.Generation;
using OrtZipServ.Measuring;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Cli.Frame;

/// <summary>Shows the libraries' progress in the terminal.</summary>
internal static class ProgressBar
{
    public static T Show<T>(Func<IProgress<RewriteProgress>, T> work) =>
        Terminal.WithProgress(show => work(new StepProgress(show)));

    /// <summary>The same for a measurement, whose scratch folder is removed afterwards.</summary>
    public static T Measure<T>(SessionSettings settings, Func<Workbench, T> work, CancellationToken cancellation) =>
        Terminal.WithProgress(show =>
        {
            using var bench = new Workbench(settings, show, cancellation);
            return work(bench);
        });
}
