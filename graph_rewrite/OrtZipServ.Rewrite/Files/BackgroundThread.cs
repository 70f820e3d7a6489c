using System.Collections.Concurrent;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Runs jobs in turn on one thread. The thread pool would not do: the shared array pool keeps a set of the codec's
/// large buffers for every thread that has used them, so memory would grow with the number of cores.
/// </summary>
internal sealed class BackgroundThread : IDisposable
{
    private readonly BlockingCollection<Task> _jobs = [];
    private readonly Thread _thread;

    public BackgroundThread()
    {
        _thread = new Thread(() =>
        {
            foreach (Task job in _jobs.GetConsumingEnumerable())
            {
                job.RunSynchronously(TaskScheduler.Default);
            }
        });
        _thread.Start();
    }

    public Task<T> Run<T>(Func<T> work)
    {
        var job = new Task<T>(work);
        _jobs.Add(job);
        return job;
    }

    /// <summary>Waits for the jobs, so that none is still reading a file when that is closed.</summary>
    public void Dispose()
    {
        _jobs.CompleteAdding();
        _thread.Join();
        _jobs.Dispose();
    }
}
