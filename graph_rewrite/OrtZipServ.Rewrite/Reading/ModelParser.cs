using Google.Protobuf;
using Microsoft.Win32.SafeHandles;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>
/// Parses a model file without loading its large tensors. It walks the messages that can lead to a tensor itself, and
/// hands every other field to the generated parser, which keeps the ones that it does not know.
/// </summary>
internal sealed class ModelParser(FileStream file)
{
    /// <summary>
    /// Protobuf stops at 100 nested messages, and a subgraph takes three, so ONNX Runtime loads no more.
    /// </summary>
    public const int MaxNesting = 30;

    private const int MaxFieldBytes = 1 << 30;

    // Taken once: each use of FileStream.SafeFileHandle drops the stream's buffer.
    private readonly SafeFileHandle _handle = file.SafeFileHandle;
    private int _nesting = -1;

    public ModelProto Parse() =>
        Read<ModelProto>(new WireField(0, true, 0, 0, file.Length), (model, field) => field.Number switch
        {
            ModelProto.GraphFieldNumber when model.Graph is null => () => model.Graph = ReadGraph(field),
            ModelProto.GraphFieldNumber => throw new InvalidDataException("it has two main graphs"),
            ModelProto.FunctionsFieldNumber => () => model.Functions.Add(ReadFunction(field)),
            _ => null,
        });

    private FunctionProto ReadFunction(WireField range) =>
        Read<FunctionProto>(range, (function, field) => field.Number switch
        {
            FunctionProto.NodeFieldNumber => () => function.Node.Add(ReadNode(field)),
            _ => null,
        });

    private GraphProto ReadGraph(WireField range)
    {
        if (++_nesting > MaxNesting)
        {
            throw new ModelException(
                $"'{file.Name}' nests subgraphs deeper than the limit of {MaxNesting}. "
                + "Export it with flatter control flow.");
        }

        GraphProto result = Read<GraphProto>(range, (graph, field) => field.Number switch
        {
            GraphProto.NodeFieldNumber => () => graph.Node.Add(ReadNode(field)),
            GraphProto.InitializerFieldNumber => () => graph.Initializer.Add(ReadTensor(field)),
            _ => null,
        });
        _nesting--;
        return result;
    }

    private NodeProto ReadNode(WireField range) => Read<NodeProto>(range, (node, field) => field.Number switch
    {
        NodeProto.AttributeFieldNumber => () => node.Attribute.Add(ReadAttribute(field)),
        _ => null,
    });

    private AttributeProto ReadAttribute(WireField range) =>
        Read<AttributeProto>(range, (value, field) => field.Number switch
        {
            AttributeProto.TFieldNumber => () => value.T = ReadTensor(field),
            AttributeProto.GFieldNumber => () => value.G = ReadGraph(field),
            AttributeProto.GraphsFieldNumber => () => value.Graphs.Add(ReadGraph(field)),
            _ => null,
        });

    private TensorProto ReadTensor(WireField range)
    {
        List<WireField> data = [];
        TensorProto tensor = Read<TensorProto>(range, (_, field) => field.Number switch
        {
            TensorProto.RawDataFieldNumber or TensorProto.FloatDataFieldNumber or TensorProto.Int32DataFieldNumber =>
                () => data.Add(field),
            _ => null,
        });

        bool inOnePiece = data.Count == 1 && tensor.FloatData.Count + tensor.Int32Data.Count == 0;
        tensor.Source = inOnePiece && data[0].Length >= TensorProto.LargeBytes
            ? InPlace(tensor.DataType, data[0])
            : null;
        if (tensor.Source is null)
        {
            data.ForEach(field => Merge(tensor, field.Start, field.End));
        }

        return tensor;
    }

    private IByteSource? InPlace(ElementType type, WireField field)
    {
        var bytes = new FileSource(_handle, field.Body, field.Length);
        return field.Number switch
        {
            TensorProto.RawDataFieldNumber => bytes,
            TensorProto.FloatDataFieldNumber when type == ElementType.Float => bytes,
            TensorProto.Int32DataFieldNumber when type.IsHalfWidthFloat() => new VarintSource(bytes),
            _ => null,
        };
    }

    /// <summary>
    /// Reads a message. <paramref name="claim"/> gives the way to read a delimited field, or null for the usual.
    /// </summary>
    private T Read<T>(WireField range, Func<T, WireField, Action?> claim)
        where T : IMessage, new()
    {
        var message = new T();
        long unread = range.Body;
        foreach (WireField field in WireField.Within(file, range))
        {
            if (field.IsDelimited && claim(message, field) is { } read)
            {
                Merge(message, unread, field.Start);
                read();
                unread = field.End;
            }
        }

        Merge(message, unread, range.End);
        return message;
    }

    private void Merge(IMessage message, long start, long end)
    {
        if (end - start > MaxFieldBytes)
        {
            throw new InvalidDataException($"the field at byte {start} is over 1 GiB and is not a weight");
        }

        byte[] bytes = new byte[end - start];
        file.Position = start;
        file.ReadExactly(bytes);
        message.MergeFrom(bytes);
    }
}
