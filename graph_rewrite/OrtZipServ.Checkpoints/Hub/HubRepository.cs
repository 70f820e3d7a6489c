using System.Globalization;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>A model on the Hugging Face Hub at one commit, whose files are fetched into the cache on demand.</summary>
internal sealed class HubRepository : IDisposable
{
    private const string OfflineReason = "HF_HUB_OFFLINE or TRANSFORMERS_OFFLINE forbids a download. Unset it.";

    private readonly string _name;
    private readonly string _revision;
    private readonly HubCache _cache;
    private readonly HubClient? _client;

    private HubRepository(
        string name, string revision, HubCache cache, HubClient? client, string commit, List<HubFile> files)
    {
        (_name, _revision, _cache, _client, Commit) = (name, revision, cache, client, commit);
        Files = [.. files.OrderBy(file => file.Path, StringComparer.Ordinal)];
    }

    public string Commit { get; }

    /// <summary>The snapshot. It holds what was downloaded, mostly as links to files outside it.</summary>
    public string Folder => _cache.Snapshot(Commit);

    /// <summary>All files of the commit, or without the Hub those that the cache has.</summary>
    public IReadOnlyList<HubFile> Files { get; }

    /// <summary>Why the Hub was of no use, with the cure, if the cache stands in for it. Otherwise null.</summary>
    public string? HubFailure { get; private init; }

    /// <summary>Lists a repository at a branch, tag or commit, by default <c>main</c>. It writes nothing.</summary>
    public static HubRepository Open(
        string name, string? revision, HubSettings settings, CancellationToken cancellation)
    {
        revision ??= "main";
        if (!HubName.IsName(name))
        {
            throw new ModelException($"'{name}' is no name of a model on the Hub. Give it as OWNER/NAME.");
        }

        if (!HubName.StaysInside(revision))
        {
            throw new ModelException($"'{revision}' is no revision. Give --revision a branch, a tag or a commit.");
        }

        var cache = new HubCache(name, settings);
        return InCache(cache, () => Open(name, revision, settings, cache, cancellation));
    }

    /// <summary>How many bytes <see cref="Download"/> would have to fetch.</summary>
    public long MissingBytes(IEnumerable<string> paths) => InCache(_cache, () => Lacking(paths).Sum(MissingBytes));

    /// <summary>
    /// Makes <see cref="Folder"/> hold these files, each checked against its hash, unless the disk is too small for
    /// them. What has arrived is kept whatever happens, and a later call goes on from there.
    /// </summary>
    public void Download(IEnumerable<string> paths, IProgress<HubProgress>? progress, CancellationToken cancellation) =>
        InCache(_cache, () => Fetch([.. paths], progress, cancellation));

    public void Dispose() => _client?.Dispose();

    private static HubRepository Open(
        string name, string revision, HubSettings settings, HubCache cache, CancellationToken cancellation)
    {
        string? cached = cache.CommitOf(revision);
        HubRepository Cached(string commit, string? failure) =>
            new(name, revision, cache, null, commit, cache.Files(commit)) { HubFailure = failure };

        if (settings.Offline)
        {
            return Cached(
                cached ?? throw new ModelException(
                    $"'{name}' is no file or folder here, and '{cache.Root}' lacks its revision '{revision}'. " +
                    OfflineReason),
                failure: null);
        }

        var client = new HubClient(name, revision, settings);
        HubRepository? online = null;
        try
        {
            // With a copy at hand, a machine that has no network should not wait long.
            var listing = new HubListing(client, cached is null ? HubClient.Retries : 1, cancellation);
            string commit = listing.Commit(revision);
            return online = new HubRepository(name, revision, cache, client, commit, listing.Files(commit));
        }
        catch (ModelException failure) when (cached is not null)
        {
            return Cached(cached, failure.Message);
        }
        finally
        {
            if (online is null)
            {
                client.Dispose();
            }
        }
    }

    private static T InCache<T>(HubCache cache, Func<T> operation)
    {
        try
        {
            return operation();
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new ModelException(
                $"The cache '{cache.Root}' cannot be used: {exception.Message.TrimEnd('.')}. " +
                "Check its free space and permissions, or set HF_HUB_CACHE to another folder.",
                exception);
        }
    }

    private static string Megabytes(long bytes) => (bytes / 1e6).ToString("N0", CultureInfo.InvariantCulture);

    private long Fetch(List<string> paths, IProgress<HubProgress>? progress, CancellationToken cancellation)
    {
        List<HubFile> files = Lacking(paths);
        if (_client is null)
        {
            return 0;
        }

        if (files.Sum(MissingBytes) is > 0 and long needed && _cache.FreeBytes() is { } free && free < needed)
        {
            throw new ModelException(
                $"{_name} needs {Megabytes(needed)} MB in '{_cache.Root}', whose disk has {Megabytes(free)} MB free. " +
                "Free some space, or set HF_HUB_CACHE to a folder on another disk.");
        }

        var download = new HubDownload(_client, _cache, Commit, cancellation);
        (long done, long total) = (0, files.Sum(file => file.Size));
        foreach (HubFile file in files)
        {
            download.Fetch(file, PathOf(file), bytes => progress?.Report(new(file.Path, done + bytes, total)));
            done += file.Size;
        }

        // A revision stays with its old snapshot until the new one has weights, so that offline use still finds some.
        if (_cache.CommitOf(_revision) is null || paths.Any(path => Path.GetExtension(path) == ".safetensors"))
        {
            _cache.Remember(_revision, Commit);
        }

        return done;
    }

    private string PathOf(HubFile file) => Path.GetFullPath(Path.Join(Folder, file.Path));

    private List<HubFile> Lacking(IEnumerable<string> paths) =>
        [.. paths.Distinct().Select(Find).Where(file => HubCache.LengthOf(PathOf(file)) != file.Size)];

    private HubFile Find(string path) =>
        Files.FirstOrDefault(file => file.Path == path) ?? throw new ModelException(_client is null
            ? $"The cached copy of {_name} lacks {path}. {HubFailure ?? OfflineReason}"
            : $"{_name} has no file {path} at '{_revision}'. Choose another --revision, or tell its owner.");

    private long MissingBytes(HubFile file) =>
        file.Hash is not { } hash ? file.Size
        : HubCache.LengthOf(_cache.Blob(hash)) == file.Size ? 0
        : HubCache.LengthOf(_cache.Unfinished(hash)) is { } begun && begun <= file.Size ? file.Size - begun
        : file.Size;
}
