using System.Runtime.ExceptionServices;

namespace OrtZipServ.Format;

internal static class Workers
{
    /// <summary>A parallel loop that throws what its body threw, so that a full disk is still an IOException.</summary>
    public static void For(long count, Action<long> body, CancellationToken cancellationToken)
    {
        var options = new ParallelOptions
        {
            CancellationToken = cancellationToken,

            // Every worker holds scratch memory, and the pool would add workers while these wait for the disk.
            MaxDegreeOfParallelism = Math.Min(Environment.ProcessorCount, 32),
        };
        try
        {
            Parallel.For(0, count, options, body);
        }
        catch (AggregateException failures)
        {
            ExceptionDispatchInfo.Throw(failures.InnerExceptions[0]);
        }
    }
}
