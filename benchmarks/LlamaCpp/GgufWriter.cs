using System.Text;

namespace OrtZipServ.Benchmarks;

/// <summary>A GGUF file of version 3: settings, then a table of tensors, then their bytes.</summary>
internal sealed class GgufWriter
{
    private const int Alignment = 32;
    private const int UInt32Type = 4, FloatType = 6, StringType = 8, ArrayType = 9;
    private const int FloatTensor = 0, BFloat16Tensor = 30;

    private readonly List<(string Key, int Type, Action<BinaryWriter> Write)> _settings = [];
    private readonly List<(string Name, long[] Shape, int Type, Func<byte[]> Read)> _tensors = [];

    public void Set(string key, int value) => _settings.Add((key, UInt32Type, file => file.Write(value)));

    public void Set(string key, float value) => _settings.Add((key, FloatType, file => file.Write(value)));

    public void Set(string key, string value) => _settings.Add((key, StringType, file => WriteText(file, value)));

    public void Set(string key, string[] values)
    {
        void Write(BinaryWriter file)
        {
            file.Write(StringType);
            file.Write(values.LongLength);
            Array.ForEach(values, value => WriteText(file, value));
        }

        _settings.Add((key, ArrayType, Write));
    }

    public void AddFloats(string name, long[] shape, Func<byte[]> read) =>
        _tensors.Add((name, shape, FloatTensor, read));

    public void AddBFloat16(string name, long[] shape, Func<byte[]> read) =>
        _tensors.Add((name, shape, BFloat16Tensor, read));

    public void Save(string path)
    {
        using var file = new BinaryWriter(File.Create(path));
        file.Write("GGUF"u8);
        file.Write(3);
        file.Write((long)_tensors.Count);
        file.Write((long)_settings.Count);
        foreach ((string key, int type, Action<BinaryWriter> write) in _settings)
        {
            WriteText(file, key);
            file.Write(type);
            write(file);
        }

        long offset = 0;
        foreach ((string name, long[] shape, int type, _) in _tensors)
        {
            WriteText(file, name);
            file.Write(shape.Length);
            Array.ForEach([.. Enumerable.Reverse(shape)], file.Write);
            file.Write(type);
            file.Write(offset);
            offset += shape.Aggregate(type == FloatTensor ? 4L : 2L, (bytes, size) => bytes * size);
            offset += Padding(offset);
        }

        file.Write(new byte[Padding(file.BaseStream.Position)]);
        foreach (byte[] bytes in _tensors.Select(tensor => tensor.Read()))
        {
            file.Write(bytes);
            file.Write(new byte[Padding(bytes.Length)]);
        }
    }

    private static long Padding(long length) => -length & (Alignment - 1);

    private static void WriteText(BinaryWriter file, string text)
    {
        byte[] bytes = Encoding.UTF8.GetBytes(text);
        file.Write(bytes.LongLength);
        file.Write(bytes);
    }
}
