using Google.Protobuf;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>
/// An open <c>.onnx</c> file. The graph is in memory; each large tensor is a <see cref="TensorProto.Source"/> that
/// reads from the model or its data files, and has been checked against the tensor's shape.
/// </summary>
internal sealed class ModelFile : IDisposable
{
    // Far above any real tensor, and low enough that no size in bits overflows.
    private const long MaxElements = 1L << 48;

    private readonly List<IDisposable> _open = [];

    private ModelFile(string path) => FullPath = path;

    public string FullPath { get; }

    public ModelProto Model { get; private set; } = new();

    /// <summary>The model file and its data files.</summary>
    public IReadOnlyList<string> Paths { get; private set; } = [];

    /// <summary>Whether the graph is in a file, as opposed to made in memory.</summary>
    public bool IsStored => Paths.Contains(FullPath);

    /// <summary>
    /// A model that was made in memory, and would be called <paramref name="path"/> if it were saved.
    /// </summary>
    /// <param name="path">Its name, which need not exist.</param>
    /// <param name="model">The graph.</param>
    /// <param name="dataPaths">The files that its tensors read from.</param>
    /// <param name="data">What keeps those open. It is disposed with the result.</param>
    public static ModelFile Of(string path, ModelProto model, IEnumerable<string> dataPaths, IDisposable data) =>
        new(path) { Model = model, Paths = [.. dataPaths], _open = { data } };

    /// <exception cref="ModelException">The file is not a sound ONNX model.</exception>
    public static ModelFile Open(string path)
    {
        var file = new ModelFile(Path.GetFullPath(path));
        try
        {
            file.Load();
            return file;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    public void Dispose() => _open.ForEach(file => file.Dispose());

    private static bool HasPossibleShape(TensorProto tensor) =>
        tensor.Dims.All(dimension => dimension >= 0)
        && tensor.Dims.Aggregate(1.0, (count, dimension) => count * Math.Max(1, dimension)) <= MaxElements;

    private void Load()
    {
        FileStream file = File.OpenRead(FullPath);
        var data = new ExternalData(FullPath);
        _open.AddRange([file, data]);
        ForeignFiles.RefuseOtherFormats(file);
        Model = Parse(file);
        if (Model.Graph is null)
        {
            throw new ModelException(
                $"'{FullPath}' holds no graph: it is truncated or not an ONNX model. Download or export it again.");
        }

        // The opset follows the graph, so this is what a cut at the graph's end looks like.
        if (Model.OpsetImport.Count == 0 && Model.IrVersion >= 3)
        {
            throw new ModelException(
                $"'{FullPath}' names no opset: it is probably truncated. Download or export it again.");
        }

        foreach ((string name, TensorProto tensor) in Model.NamedTensors())
        {
            Attach(name, tensor, data);
        }

        Paths = [FullPath, .. data.Paths];
    }

    private ModelProto Parse(FileStream file)
    {
        try
        {
            return new ModelParser(file).Parse();
        }
        catch (EndOfStreamException exception)
        {
            throw new ModelException(
                $"'{FullPath}' is truncated, or is not an ONNX model. Download or export it again.", exception);
        }
        catch (Exception exception) when (exception is InvalidDataException or InvalidProtocolBufferException)
        {
            throw new ModelException(
                $"'{FullPath}' is damaged, or is not an ONNX model ({exception.Message}). Download or export it again.",
                exception);
        }
    }

    private void Attach(string name, TensorProto tensor, ExternalData data)
    {
        if (!HasPossibleShape(tensor))
        {
            throw new ModelException(
                $"In '{FullPath}', tensor '{name}' has the impossible dimensions {tensor.ShapeText}. "
                + "Export the model again.");
        }

        if (tensor.DataLocation == DataLocation.External)
        {
            tensor.SetData(data.Open(tensor));
        }
        else if (tensor.Source is not null)
        {
            tensor.SetData(tensor.Source);
        }
        else if (tensor.DataType.IsWeightType() && tensor.ByteCount >= TensorProto.LargeBytes)
        {
            tensor.SetData(tensor.Values());
        }

        bool hasKnownSize = tensor.Source is not null || tensor.HasRawData || tensor.DataType.IsWeightType();
        if (hasKnownSize && tensor.DataType.Bits() > 0 && tensor.Values().Length != tensor.ByteCount)
        {
            throw new ModelException(
                $"In '{FullPath}', tensor '{name}' has {tensor.Values().Length} bytes of data, but its dimensions "
                + $"{tensor.ShapeText} need {tensor.ByteCount}. Download or export the model again.");
        }
    }
}
