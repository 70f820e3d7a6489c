namespace OrtZipServ.Rewrite;

/// <summary>Turns bytes of work into progress reports, and carries the operation's cancellation token.</summary>
internal sealed class WorkMeter(IProgress<RewriteProgress>? progress, CancellationToken cancellation)
{
    private double _start;
    private double _end;
    private long _total;
    private long _done;

    public CancellationToken Cancellation => cancellation;

    /// <summary>
    /// Starts a phase of <paramref name="bytes"/> that ends at the fraction <paramref name="until"/>.
    /// </summary>
    public void BeginPhase(long bytes, double until) => (_start, _end, _total, _done) = (_end, until, bytes, 0);

    /// <summary>Announces a step that is about to work on <paramref name="bytes"/>.</summary>
    public void Step(string step, long bytes)
    {
        cancellation.ThrowIfCancellationRequested();
        double share = Math.Min(1, (double)_done / Math.Max(1, _total));
        progress?.Report(new RewriteProgress(step, _start + ((_end - _start) * share)));
        _done += bytes;
    }

    public void Finish() => progress?.Report(new RewriteProgress("Done", 1));
}
