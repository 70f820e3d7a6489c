using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// An output being put together in a hidden folder beside its place. Until <see cref="Publish"/> nothing else is
/// touched, and whatever a killed run leaves in that folder is cleared by the next.
/// </summary>
internal sealed class OutputDraft : IDisposable
{
    private readonly ModelSet _input;
    private readonly OutputPlace _place;
    private readonly FileStream _lock;
    private readonly List<DataGroup> _groups;
    private readonly Dictionary<DataGroup, (DataWriter Writer, string[] Paths)> _open = [];

    public OutputDraft(ModelSet input, OutputPlace place)
    {
        (_input, _place, _groups) = (input, place, DataGroup.Of(input));
        if (Directory.CreateDirectory(place.WorkFolder).LinkTarget is not null)
        {
            throw new ModelException($"'{place.WorkFolder}' is a link, and is needed as a work folder. Remove it.");
        }

        _lock = Lock(place);
        try
        {
            Publisher.Recover(place);
            place.RefuseExisting();
            if (place.IsLeftFromInterruptedRun())
            {
                File.Delete(ModelWriter.DataPathOf(place.FullPath));
            }

            if (Directory.Exists(place.DraftFolder))
            {
                Directory.Delete(place.DraftFolder, recursive: true);
            }

            Directory.CreateDirectory(place.DraftFolder);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>The size of the models written so far and their data files.</summary>
    public long ModelBytes { get; private set; }

    /// <summary>Whether the input's files besides its models belong in the output.</summary>
    public bool TakesOtherFiles => _place.IsFolder;

    /// <summary>Where the counterpart of an input file goes. Its folder is created.</summary>
    public string PathFor(string inputFile)
    {
        string path = Path.Join(
            _place.DraftFolder, _place.IsFolder ? _input.NameOf(inputFile) : Path.GetFileName(_place.FullPath));
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        return path;
    }

    /// <summary>Models that share a data file must be written in the input's order.</summary>
    public void WriteModel(ModelFile model, int alignment, Action<ModelWriter> write)
    {
        string path = PathFor(model.FullPath);
        DataGroup group = _groups.First(group => group.Models.Contains(model));
        if (!_open.TryGetValue(group, out (DataWriter Writer, string[] Paths) data))
        {
            string[] paths = _place.IsFolder ? [.. group.Paths.Select(PathFor)] : [ModelWriter.DataPathOf(path)];
            _open[group] = data = (new DataWriter(paths), paths);
        }

        using (var writer = new ModelWriter(path, alignment, data.Writer))
        {
            write(writer);
        }

        ModelBytes += new FileInfo(path).Length;
        if (model == _input.Models.Last(group.Models.Contains))
        {
            if (group.IsChunked && _place.IsFolder)
            {
                data.Writer.CreateAll();
            }

            data.Writer.Dispose();
            ModelBytes += data.Paths.Where(File.Exists).Sum(file => new FileInfo(file).Length);
        }
    }

    /// <summary>
    /// Copies a model and its data files as they are, unless another model has a claim on those files.
    /// </summary>
    public bool TryCopyModel(ModelFile model, WorkMeter meter)
    {
        IEnumerable<string> claimed = _input.Models.Where(other => other != model)
            .SelectMany(other => other.Paths.Append(ModelWriter.DataPathOf(other.FullPath)));
        if (!_place.IsFolder || claimed.Intersect(model.Paths).Any())
        {
            return false;
        }

        ModelBytes += model.Paths.Distinct().Sum(path => Copy(path, meter));
        return true;
    }

    /// <summary>Copies those of <paramref name="files"/> that have no counterpart in the output yet.</summary>
    public void CopyOtherFiles(IEnumerable<string> files, WorkMeter meter)
    {
        foreach (string file in files.Where(file => TakesOtherFiles && !File.Exists(PathFor(file))))
        {
            Copy(file, meter);
        }
    }

    public void Publish(CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        _place.RefuseExisting();
        Publisher.Publish(_place);
    }

    public void Dispose()
    {
        try
        {
            _open.Values.ToList().ForEach(data => data.Writer.Dispose());
            Publisher.Recover(_place);
            foreach (string folder in Directory.GetDirectories(_place.WorkFolder))
            {
                Directory.Delete(folder, recursive: true);
            }

            _lock.Dispose();
            Directory.Delete(_place.WorkFolder);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            // The next run clears what is left, and this must not hide how the present one ended.
            _lock.Dispose();
        }
    }

    private static FileStream Lock(OutputPlace place)
    {
        string path = Path.Join(place.WorkFolder, "lock");
        try
        {
            return new FileStream(
                path, FileMode.OpenOrCreate, FileAccess.Write, FileShare.None, 0, FileOptions.DeleteOnClose);
        }
        catch (IOException exception) when (File.Exists(path))
        {
            throw new ModelException(
                $"Another process is writing '{place.FullPath}'. Wait for it, or choose another output.", exception);
        }
    }

    // Not File.Copy: that cannot be cancelled, and would carry over a cache's read-only mode.
    private long Copy(string file, WorkMeter meter)
    {
        long length = new FileInfo(RealPath.Of(file)).Length;
        meter.Step($"Copying {_input.NameOf(file)}", length);
        using var to = new FileStream(PathFor(file), FileMode.CreateNew);
        if (length > 0)
        {
            using FileStream from = File.OpenRead(file);
            from.CopyToAsync(to, 1 << 20, meter.Cancellation).GetAwaiter().GetResult();
            to.Flush(flushToDisk: true);
        }

        return length;
    }
}
